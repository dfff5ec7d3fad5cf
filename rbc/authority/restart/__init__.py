"""The authorities and stops that outlast a restart."""
