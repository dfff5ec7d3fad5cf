"""Extending, shortening and releasing authorities, and stopping trains."""
