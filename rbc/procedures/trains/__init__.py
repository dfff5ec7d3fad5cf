"""The procedures for one train's data, place and movements without an MA."""
