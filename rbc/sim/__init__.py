"""A simulated railway: track, trains, on-boards and an interlocking."""
