"""The rules of R2DATO D15.1 as tables, and the machine that applies them."""
