"""Where results are stored, and in what form."""
