"""What the results show, in words."""
