"""The advice, the headline and the estimator `screened`, judged on real datasets."""
