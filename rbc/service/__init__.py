"""Runs the core on the network, with a clock, a log, metrics and HTTP. It holds no railway rule."""

from rbc.service.access import AccessError
from rbc.service.journal.schema import JournalError
from rbc.service.links.neighbours import NeighbourError
from rbc.service.monitoring.log import configure_logging
from rbc.service.ports import PortError
from rbc.service.service import Service, ServiceFailed

__all__ = [
    "AccessError",
    "JournalError",
    "NeighbourError",
    "PortError",
    "Service",
    "ServiceFailed",
    "configure_logging",
]
