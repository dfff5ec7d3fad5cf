"""The RBC's state as plain data."""
