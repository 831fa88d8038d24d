"""From a file to the fits and their comparisons."""
