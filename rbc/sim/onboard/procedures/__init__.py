"""The on-board's optional functions, each with what it stores and what it supervises."""
