"""The railway as immutable data, and the file that describes it."""
