"""From stored results to tables, pages and the exit status."""
