"""Ending all faults, so that every train can finish its journey."""
