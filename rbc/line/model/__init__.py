"""The railway as immutable data, and places and track on it."""
