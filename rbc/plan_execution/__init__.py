"""Moving block under Plan Execution: it asks, and the RBC checks (R2DATO WP13 6.2, 6.11, 6.12)."""
