"""Every short sequence of operations, on a few small lines."""
