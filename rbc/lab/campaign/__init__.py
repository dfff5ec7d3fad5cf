"""Random lines, traffic and faults, checked against where the vehicles really are."""
