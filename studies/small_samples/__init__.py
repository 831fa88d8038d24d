"""Our study of calibrated tests, standard errors and fit indices, from 50 to 2,000 rows."""
