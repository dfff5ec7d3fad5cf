"""Handing a train over to the RBC of the next area, and accepting one (SUBSET-026 3.15.1)."""
