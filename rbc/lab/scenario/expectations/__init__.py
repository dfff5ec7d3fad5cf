"""Comparing what a scenario expects with what is so."""
