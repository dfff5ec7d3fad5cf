"""Where the vehicles really are, and how they move."""
