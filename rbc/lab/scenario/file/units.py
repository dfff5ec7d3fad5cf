"""The kinds of value in a scenario file."""

from typing import Annotated, Literal

from msgspec import Meta

TrainId = Annotated[int, Meta(ge=0, lt=1 << 24)]  # for a train with an on-board, its NID_ENGINE
Seconds = Annotated[float, Meta(ge=0, le=86_400)]
Kmh = Annotated[float, Meta(ge=0, le=600)]
Metres = Annotated[float, Meta(ge=-100_000, le=100_000)]
Share = Annotated[float, Meta(ge=0, le=1)]
SystemVersion = Literal["2.0", "2.1", "2.2", "2.3", "3.0"]
