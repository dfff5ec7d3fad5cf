"""The RBC as a deterministic function from events to outputs."""

from rbc.core.rbc import Rbc

__all__ = ["Rbc"]
