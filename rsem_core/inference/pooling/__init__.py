"""One model's estimates, combined over independent datasets."""
