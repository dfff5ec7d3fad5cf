"""Compares what a scenario expects with the state of the railway, the trains and the RBC."""
