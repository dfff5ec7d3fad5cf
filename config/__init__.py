"""The example lines that ship with the RBC."""
