"""Makes a `Line` from the tables of a line file."""
