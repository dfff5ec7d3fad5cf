"""The rig in moving block. A puppet is 100 m long and doubts its position by 5 m each way."""

from protocol.etcs import Mode
from tests.rig import TTDS, Rig, junction, straight

INF = float("inf")
NO_TTD = tuple(TTDS)


def tables(separation=None, timers=None, **more):
    return {
        "separation": {"method": "moving_block", **(separation or {})},
        "timers": {"mute": INF, "wait_integrity": INF, **(timers or {})},
        **more,
    }


def plain(without_ttd=(), occupied=(), **settings):
    """The default line. The dispatcher has cleared all track that has no TTD."""
    rig = Rig(straight(without_ttd, **tables(**settings)), occupied)
    for name, found in objects(rig).items():
        if not any(spans(found["track"])[0][0] == TTDS[ttd[3:]][0] for ttd in occupied):
            assert rig.command("remove_unresolved", id=name).error is None
    return rig


def forked(**settings):
    """The junction, with no TTD and nothing on it."""
    rig = Rig(junction(ttd=[], **tables(**settings)))
    for name in objects(rig):
        assert rig.command("remove_unresolved", id=name).error is None
    return rig


def objects(rig):
    return rig.rbc.state()["unresolved"]


def spans(track):
    pairs = sorted(sorted(map(float, each.split("@")[1].split(".."))) for each in track)
    joined = []
    for start, end in pairs:
        if joined and start <= joined[-1][1]:
            before = joined.pop()
            start, end = before[0], max(end, before[1])
        joined.append((start, end))
    return joined


def unresolved(rig, edge="main"):
    """All the unresolved track of an edge."""
    track = (each for found in objects(rig).values() for each in found["track"])
    return spans(each for each in track if each.startswith(f"{edge}@"))


def lengths(rig):
    return sorted(found["length"] for found in objects(rig).values() if found["length"])


def location(train):
    (whole,) = spans(train.state["location"]) or [None]
    return whole


def mark(rig, track, name="mark", **fields):
    assert rig.command("create_unresolved", id=name, track=[track], **fields).error is None


def standing(rig, front, engine=1, **options):
    """A train in Full Supervision on track that is otherwise clear, with no authority."""
    train = rig.train(engine, **options)
    train.front = front
    ttds = train._ttds() if train.edge == "main" else set()
    train.start(front)
    rig.occupy(*ttds)
    train.report(mode=Mode.FS)
    return train


def authorised(rig, front, engine=1, route="UP", **options):
    train = standing(rig, front, engine, **options)
    rig.route(route)
    train.request()
    return train
