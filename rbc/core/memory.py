"""What an RBC is told of the one that ran before it."""

import msgspec

from rbc.outputs import Keep, Restriction


class Memory(msgspec.Struct):
    trains: list[Keep] = []
    # How long it was down, and each VSS's state with the seconds for which it had been in doubt.
    # None if the states cannot be trusted at all.
    downtime: float | None = None
    vss: dict[str, tuple[str, float]] = {}
    restrictions: list[Restriction] = []
