"""Trains that leave this RBC's area."""
