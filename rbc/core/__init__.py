"""The RBC as a deterministic function from events to outputs."""
