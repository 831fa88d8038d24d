"""Answers as normal responses cut at thresholds: for ordinal variables and the careless screen."""
