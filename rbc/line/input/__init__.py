"""Reading any TOML file that a user types, and naming all that is wrong with it."""
