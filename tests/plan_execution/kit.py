"""A line under Plan Execution, with no TTD, and the requests that are made on it.

                      left  /---- a (1000) ----\\  P2
    w (2000) ------- P1                          ------- e (2000)
                      right \\---- b (1000) ----/

Every edge runs eastwards and is one VSS. Leg a allows 100 km/h, b 60 and the others 120.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

import pytest

from protocol.etcs import Mode, Msg
from rbc.core import events
from rbc.plan_execution import execution
from tests.rig import Rig, line_text

EDGES = {"w": (2000, 120), "a": (1000, 100), "b": (1000, 60), "e": (2000, 120)}
P1 = {"id": "P1", "tip": "w.end", "left": "a.start", "right": "b.start"}
P2 = {"id": "P2", "tip": "e.start", "left": "b.end", "right": "a.end"}
NO_BUFFER = {"permissions": {"min_risk_buffer": 0}}
NO_SEARCH = {"flank_protection": {"search": False}}


def layout(edges=EDGES, points=(P1, P2), **tables):
    places = [f"{name}@{at}" for name, (metres, _) in edges.items() for at in (5, metres - 5)]
    tables = {
        "edge": [{"id": name, "length": m, "speed": kmh} for name, (m, kmh) in edges.items()],
        "point": list(points),
        "balise_group": [{"nid_bg": n, "at": at} for n, at in enumerate(places, 1)],
        "vss": [{"id": name.upper(), "track": [name]} for name in edges],
        **tables,
        "separation": {"method": "moving_block", **tables.get("separation", {})},
        "authority": {"control": "plan_execution", **tables.get("authority", {})},
    }
    return line_text(**tables)


class Railway(Rig):
    """Proven clear, with the points lying for leg a unless `lie` says otherwise."""

    def __init__(self, lie=None, text=None, first=None, **tables):
        super().__init__(text or layout(**tables), first=first)
        for name, leg in ({"P1": "left", "P2": "right"} | (lie or {})).items():
            if name in self.line.points:
                self.point(name, leg)
        for name in self.rbc.state()["unresolved"]:
            self.do("remove_unresolved", id=name, despite_length=True)

    def do(self, kind, **fields):
        answer = self.command(kind, **fields)
        assert answer.error is None, answer.message
        return answer.message

    def standing(self, place, engine=1, **options):
        """100 m long and integer, with 5 m of doubt either way."""
        edge, _, front = place.partition("@")
        return self.parked(int(front), engine, edge=edge, **options)

    def grant(self, train, extent, risk_buffer, **more):
        self.do("request_permission", **asking(extent, risk_buffer, train.engine, **more))
        if train.mode is Mode.SB:
            train.report(mode=Mode.FS)
        return train

    def obstruct(self, *track, name="wagon"):
        self.do("create_unresolved", id=name, track=track)


def asking(extent, risk_buffer, train=1, **more):
    return {"train": train, "extent": extent.split(), "risk_buffer": risk_buffer.split(), **more}


def speeds(*sections):
    return [{"track": track.split(), "speed": speed} for track, speed in sections]


def modes(*sections):
    return [{"track": track.split(), "mode": mode} for track, mode in sections]


def answer_shortening(train, granted):
    request = train.received(Msg.SHORTEN_REQUEST)[-1]
    nid = Msg.SHORTEN_GRANTED if granted else Msg.SHORTEN_REJECTED
    train.send(nid, train.position(), T_TRAIN_REF=request["T_TRAIN"])


def evaluate(rig, monkeypatch, kind, fields):
    """Makes a request that is rejected, and proves that this changes nothing.

    Gives the answer, and by requirement what each check says by itself: a fault, None, or the
    exception that shows that it needs an earlier one to have passed.
    """
    verdicts, run = {}, execution.run

    def all_of_them(checks, request):
        for check in checks:
            try:
                verdicts[check.requirement] = check.fault(request)
            except (AssertionError, KeyError, ValueError) as error:
                verdicts[check.requirement] = error
        run(checks, request)

    monkeypatch.setattr(execution, "run", all_of_them)
    before = rig.rbc.state()
    outputs = rig.handle(events.Command(json.dumps({"type": kind, **fields}).encode()))
    assert [type(each).__name__ for each in outputs] == ["Rejected", "CommandAnswer"]
    assert rig.rbc.state() == before
    return outputs[1], verdicts


class Case(NamedTuple):
    requirement: str
    code: str
    request: Callable  # sets the scene on a railway, and gives the fields of the command
    tables: dict
    also: tuple  # the later checks that cannot but fail with it; its docstring says why
    gate: bool  # later checks cannot be evaluated without it

    def prove(self, monkeypatch, kind):
        rig = Railway(**self.tables)
        answer, verdicts = evaluate(rig, monkeypatch, kind, self.request(rig))
        assert (answer.error, answer.message.split(":")[0]) == (self.code, self.requirement)
        failed = [name for name, verdict in verdicts.items() if isinstance(verdict, str)]
        assert failed == [self.requirement, *self.also]
        assert self.request.__doc__ or not self.also
        assert self.gate or not any(isinstance(each, Exception) for each in verdicts.values())


class Cases(list):
    def __call__(self, name, code, also=(), gate=False, **tables):
        def add(request):
            others = tuple(f"REQ-{each}" for each in also)
            self.append(Case(f"REQ-{name}", code, request, tables, others, gate))

        return add

    @property
    def each(self):
        return pytest.mark.parametrize("case", self, ids=[case.requirement for case in self])
