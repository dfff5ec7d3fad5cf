"""Campaigns: random runs and exhaustive sequences, checked against the invariants."""
