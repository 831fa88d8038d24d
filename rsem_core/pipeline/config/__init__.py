"""From config files to a checked study."""
