"""Trains that come into this RBC's area."""
