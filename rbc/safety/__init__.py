"""The gate: an independent check of every grant, on the bytes that are about to leave."""
