"""Gamma: the estimating functions, their Jacobian, and the sandwich of the two."""
