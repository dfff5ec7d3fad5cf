"""Reads the files that users write, and names all that is wrong with them."""
