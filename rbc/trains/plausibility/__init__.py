"""Whether what an on-board says can be true."""
