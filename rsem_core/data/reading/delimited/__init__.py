"""Delimited text: its encoding, its separator, its layout and its cells."""
