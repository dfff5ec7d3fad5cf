"""What must hold of a railway, judged on where the vehicles really are."""
