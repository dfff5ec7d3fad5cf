"""A small Plan Execution. It knows the line, its plans, and what the RBC tells it."""
