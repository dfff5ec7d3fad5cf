"""Authorities as radio messages."""
