"""The screens for stray cells and careless rows, which the estimator `screened` applies."""
