"""How bytes get between the simulated railway and its RBCs."""
