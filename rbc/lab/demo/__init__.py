"""The traffic and the faults of `rbc demo`."""
