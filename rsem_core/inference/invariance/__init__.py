"""What a ladder of invariance says: how far it holds, which ties fail, and how means differ."""
