"""Whether a sample can support stage one, and what about it deserves a warning."""
