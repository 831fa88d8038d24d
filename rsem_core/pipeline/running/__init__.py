"""How jobs are run, and how a folder is made safe to run in."""
