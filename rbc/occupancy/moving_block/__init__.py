"""Moving block: track status by the R2DATO Moving Block System Specification, 6.9 and 6.10."""
