"""What the procedures hold, as plain data."""

from rbc.core.views import shapes
from rbc.line.model.stretches import pieces_text
from rbc.procedures.operations import Operations


def procedures(operations: Operations) -> shapes.Procedures:
    tsrs, borders, cancellations = operations.tsrs, operations.borders, operations.cancellations
    return {
        "tsrs": {
            name: {
                "track": pieces_text(tsr.pieces),
                "speed": tsr.speed,
                "unacknowledged": tsrs.unacknowledged(tsr),
            }
            for name, tsr in tsrs.in_force.items()
        },
        "areas": {
            name: {"kind": kind.kind, "state": kind.state(zone), "track": pieces_text(zone.pieces)}
            for name, (kind, zone) in operations.areas().items()
        },
        "level_crossings": {
            name: {
                "state": crossing.state,
                "request": crossing.request,
                "trains": [train.engine for train in crossing.trains],
                "unproven": crossing.unproven,
            }
            for name, crossing in operations.crossings.crossings.items()
        },
        "borders": {
            name: {
                "exit": "proceed" if border in borders.proceed else "stop",
                "entry": border in borders.consents,
            }
            for name, border in operations.context.line.borders.items()
        },
        "cancellations": {
            **{route.id: "granted" for route in cancellations.granted},
            **{route.id: "asked" for route in cancellations.asked},
        },
        "ttds_to_clear": [ttd.id for ttd in operations.clearing.wanted],
        "may_reverse_unheard": operations.reversing.unheard,
        "misfits": [
            {"kind": kind, "id": name} for kind, name in operations.stale_restrictions.stored
        ],
    }
