"""The operating procedures of a line, each in a module of its own."""
