"""Simulated drivers, signallers and dispatchers."""
