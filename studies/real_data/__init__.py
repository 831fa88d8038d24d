"""The advice and the headline, judged on real datasets."""
