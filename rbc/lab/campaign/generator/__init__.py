"""Draws the lines, trains and faults of a random run."""
