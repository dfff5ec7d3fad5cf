"""Unresolved objects and movement permissions, as plain data."""

from rbc.core.views import shapes
from rbc.line.model.region import Region
from rbc.line.model.stretches import pieces_text
from rbc.occupancy.moving_block.objects import Uto
from rbc.plan_execution.permission import Permission


def _text(region: Region) -> list[str]:
    return pieces_text(sorted(region, key=lambda p: (p.segment.edge.id, p.segment.start + p.start)))


def unresolved(uto: Uto, now: float) -> shapes.UnresolvedObject:
    return {
        "track": _text(uto.region),
        "length": uto.length / 100 if uto.length else None,
        "train": uto.engine,
        "reasons": [origin.value for origin in uto.origins],
        "cause": uto.cause,
        "sweepable": uto.sweepable,
        "propagates_in": round(uto.timer.deadline - now, 3) if uto.timer.running else None,
    }


def permission(granted: Permission) -> shapes.PermissionState:
    rear = granted.location.rear
    on_sight = (granted.pieces(max(start, rear), end) for start, end in granted.on_sight)
    return {
        "extent": pieces_text(granted.pieces(rear, granted.end)),
        "risk_buffer": pieces_text(granted.pieces(granted.end, granted.buffer_end)),
        "on_sight": [stretch for pieces in on_sight for stretch in pieces_text(pieces)],
        "risk_paths": [
            {
                "origin": path.origin.name,
                "track": _text(path.region),
                "end": path.end,
                "point": path.point.id if path.point else None,
                "fault": path.fault,
            }
            for path in granted.needed_risk_paths()
        ],
    }
