"""Exploratory factors: the criteria of rotation, and the rotated solution."""
