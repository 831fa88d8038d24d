"""The weights of rows, and the columns that take no part in them."""
