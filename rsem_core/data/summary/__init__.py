"""Summary statistics in place of rows: a covariance or correlation matrix, n, and perhaps means."""

from rsem_core.data.sample import Summary

__all__ = ["Summary"]
