"""Finding the means and covariances that solve the estimating equations."""
