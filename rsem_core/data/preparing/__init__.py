"""From a file's columns to the variables and rows that the settings ask for."""
