"""Playing a scenario against an RBC that is already running."""
