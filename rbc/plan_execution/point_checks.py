"""The checks of a request to move a point, as REQ-SAFETY of 6.2.4 lists them.

A point is a DPS group, with one drive protection section on each leg: `P1.left` and `P1.right`.
"""

from dataclasses import dataclass

from rbc.line.input.textfile import printable
from rbc.line.model.graph import Leg, Point
from rbc.line.model.region import Region
from rbc.plan_execution.operational_state import Check, OperationalState

Fault = str | None
_LEGS: tuple[Leg, Leg] = ("left", "right")


@dataclass(slots=True, frozen=True)
class PointRequest:
    state: OperationalState
    group: str
    sections: dict[str, str]  # each FULL or NONE

    @property
    def point(self) -> Point:
        return self.state.line.points[self.group]

    @property
    def blades(self) -> Region:
        return self.state.allocation.blades_of[self.point]

    @property
    def leg(self) -> Leg | None:
        """The leg that is asked for, or None if the sections are in neither allowed combination."""
        return next((leg for leg in _LEGS if self.sections == sections_for(self.group, leg)), None)


def sections_for(group: str, position: Leg) -> dict[str, str]:
    return {f"{group}.{leg}": "FULL" if leg == position else "NONE" for leg in _LEGS}


def _quoted(name: str) -> str:
    return f'"{printable(name[:80])}"'


def _dpsg_exists(r: PointRequest) -> Fault:
    return None if r.group in r.state.line.points else f"there is no point {_quoted(r.group)}"


def _dps_exists(r: PointRequest) -> Fault:
    for name in r.sections:
        group, _, leg = name.rpartition(".")
        if group not in r.state.line.points or leg not in _LEGS:
            return f"there is no drive protection section {_quoted(name)}"
    return None


def _dps_dpsg(r: PointRequest) -> Fault:
    foreign = (name for name in r.sections if name.rpartition(".")[0] != r.group)
    return next((f"{name} is not part of {r.point}" for name in foreign), None)


def _reachable(r: PointRequest) -> Fault:
    return None if r.point in r.state.wayside.controlled else f"{r.point} takes no command now"


def _change(r: PointRequest) -> Fault:
    wayside = r.state.wayside
    target = wayside.moving.get(r.point) or wayside.points.get(r.point)
    return f"{r.point} lies {target}, or is on its way" if target and target == r.leg else None


def _combination(r: PointRequest) -> Fault:
    return None if r.leg else "one leg must be FULL and the other NONE"


def _on_it(r: PointRequest, found: Fault) -> Fault:
    return found and f"{found} is on {r.point}"


def _to(r: PointRequest) -> Fault:
    return _on_it(r, r.state.train_on(r.blades, None))


def _uto(r: PointRequest) -> Fault:
    return _on_it(r, r.state.uto_on(r.blades))


def _mp(r: PointRequest) -> Fault:
    return _on_it(r, r.state.extent_on(r.blades, None))


def _rb(r: PointRequest) -> Fault:
    return _on_it(r, r.state.buffer_on(r.blades, None))


def _rp(r: PointRequest) -> Fault:
    for permission in r.state.register.near(r.blades.vss()):
        if any(path.point is r.point for path in permission.needed_risk_paths()):
            return f"{r.point} protects the flank of {permission.location}"
    return None


CHECKS: tuple[Check[PointRequest], ...] = (
    Check("REQ-SC_DPSG_EXISTS", "DPS_UNKNOWN", _dpsg_exists),
    Check("REQ-SC_DPS_EXISTS", "DPS_UNKNOWN", _dps_exists),
    Check("REQ-SC_DPS_DPSG", "DPS_UNKNOWN", _dps_dpsg),
    Check("REQ-SC_DPSG_REACHABLE", "DPS_GROUP_NOT_READY", _reachable),
    Check("REQ-SC_DPSG_CHANGE", "DPS_GROUP_NO_CHANGE", _change),
    Check("REQ-SC_DPSG_STATE", "INVALID_COMBINATION", _combination),
    Check("REQ-SC_DPS_TO", "DPS_OCCUPIED", _to),
    Check("REQ-SC_DPS_UTO", "DPS_OCCUPIED", _uto),
    Check("REQ-SC_DPS_MP", "DPS_LOCKED", _mp),
    Check("REQ-SC_DPS_RB", "DPS_LOCKED", _rb),
    Check("REQ-SC_AS_RP", "DPS_SECURING_RISKPATH", _rp),
)
