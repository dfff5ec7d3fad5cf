"""How a route ends, and how it is given back."""
