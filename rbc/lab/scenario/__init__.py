"""Plays scenarios: a line, trains, steps, and what is expected after each step."""
