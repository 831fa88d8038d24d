"""What follows from the estimates, with standard errors."""
