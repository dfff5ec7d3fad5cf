"""The train's position, length and integrity as the on-board knows them, and their report."""
