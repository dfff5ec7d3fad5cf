"""An authority and its profiles, as an on-board holds them (SUBSET-026 3.7, 3.8).

Locations are odometer readings, and speeds are in m/s.
"""

from typing import NamedTuple

from rbc.sim.onboard.position.odometry import Chain, Span

_SLACK = 1e-3  # metres; for floating point only


class Element(NamedTuple):
    """A part of a speed or gradient profile. If `delayed`, it holds until the rear end leaves."""

    start: float
    end: float
    value: float
    delayed: bool = False


class Limit(NamedTuple):
    """A speed restriction beside the static profile."""

    span: Span
    speed: float
    delayed: bool = False


class Area(NamedTuple):
    """A part of a mode profile. The train stops short of one for Limited Supervision."""

    start: float
    end: float
    on_sight: bool
    speed: float
    window: float
    start_is_svl: bool
    shunting: bool = False


class Overlap(NamedTuple):
    """The overlap of an authority. Its distances count from the end of authority."""

    timer_start: float  # in rear
    timeout: float
    danger_point: float  # with the release speed that holds once the overlap is given up
    release_speed: float | None


class Authority(NamedTuple):
    chain: Chain
    eoa: float
    svl: float
    release_speed: float | None  # None if it is computed on board
    areas: tuple[Area, ...] = ()
    overlap: Overlap | None = None
    end_speed: float = 0.0  # above 0 it is a limit of authority, and `svl` is only its place

    def stopping(self, eoa: float, svl: float, release: float | None = 0.0) -> "Authority":
        return Authority(self.chain, eoa, svl, release, self.areas)


def overlay(old: list[Element], new: list[Element] | None) -> list[Element]:
    """3.7.3.1 a, b"""
    return old if not new else cut_profile(old, new[0].start) + new


def covers(profile: list[Element], start: float, end: float) -> bool:
    """3.7.2.3"""
    for element in profile:
        if element.start - _SLACK <= start <= element.end + _SLACK:
            start = element.end
            if start + _SLACK >= end:
                return True
    return False


def cut_profile(profile: list[Element], at: float) -> list[Element]:
    return [e if e.end <= at else e._replace(end=at) for e in profile if e.start < at]
