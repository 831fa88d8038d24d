"""Tables for people, their numbers already text."""
