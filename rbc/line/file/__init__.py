"""From the tables of a line file to a Line."""
