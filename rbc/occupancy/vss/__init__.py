"""Hybrid Level 3: the virtual sub-sections of R2DATO D15.1."""
