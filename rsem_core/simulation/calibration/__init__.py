"""Tests referred to their own null distribution, simulated for the sample at hand."""
