"""The safety invariants, checked against where the vehicles really are. `watch` runs them."""
