"""The limit on the connections of one port, and which connection is closed when it is reached."""

from typing import Protocol

from rbc.service import limits


class Connection(Protocol):
    def close_over_limit(self, reason: str) -> None:
        """Closes at once, because the port is full."""


class ConnectionLimit:
    """When the port is full, a new connection replaces the oldest one that is not protected."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.faults = limits.TokenBucket(limits.FAULTS_OF_A_PORT)  # shared by its connections
        self._protected: set[Connection] = set()
        self._replaceable: dict[Connection, None] = {}  # the oldest first

    def admit(self, connection: Connection) -> bool:
        """Returns False, and closes the new connection, if there is no room for it."""
        if len(self._protected) + len(self._replaceable) >= self.limit:
            dropped = next(iter(self._replaceable), connection)
            self.remove(dropped)
            dropped.close_over_limit(f"this port has its limit of {self.limit} connections")
            if dropped is connection:
                return False
        self._replaceable[connection] = None
        return True

    def protect(self, connection: Connection) -> None:
        if self.remove(connection):
            self._protected.add(connection)

    def make_replaceable(self, connection: Connection) -> None:
        """It is replaced after all those that were replaceable before it."""
        if self.remove(connection):
            self._replaceable[connection] = None

    def remove(self, connection: Connection) -> bool:
        """Returns whether it had been admitted."""
        admitted = connection in self._protected or connection in self._replaceable
        self._protected.discard(connection)
        self._replaceable.pop(connection, None)
        return admitted
