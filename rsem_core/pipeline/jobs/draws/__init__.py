"""Batches of random draws, and their summaries."""
