"""A simulated ETCS on-board."""
