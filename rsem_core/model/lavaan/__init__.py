"""The reader of lavaan syntax."""
