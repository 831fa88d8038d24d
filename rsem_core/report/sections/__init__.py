"""The parts of a dataset's page. Each is a function that gives blocks."""
