"""`rbc bench`: scripted trains on a ring, against a real service."""
