"""The reader of EQS programs."""
