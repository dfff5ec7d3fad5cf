"""The commands of moving block and Plan Execution: mostly sensible, so that many are granted."""

from rbc.line import parse_place


def object_command(session):
    choice = session.random.choice
    name = choice([*session.rbc.state(why=False)["unresolved"], "wagon", "rock"])
    edge = choice(list(session.line.edges.values()))
    start = session.random.randrange(max(edge.length // 100, 1))
    track = [f"{edge.id}@{start}..{min(start + choice([1, 30, 700]), edge.length / 100)}"]
    flags = {"despite_length": choice([True, False]), "ttd_failed": choice([True, False])}
    new = {"id": choice(["wagon", "rock"]), "track": track, "sweepable": choice([True, False])}
    return choice(
        [
            {"type": "create_unresolved", **new},
            {"type": "extend_unresolved", "id": name, "track": track},
            {"type": "remove_unresolved", "id": name, **flags},
            {"type": "remove_unresolved", "id": name, "track": track, **flags},
        ]
    )


def plan_request(session, train):
    choice = session.random.choice
    point, leg = choice([*session.line.points, "P1"]), choice(["left", "right"])
    sections = {f"{point}.{each}": choice(["FULL", "NONE"]) for each in ("left", "right")}
    asked = permission(session, train)
    stop = asked["risk_buffer"][0].partition("..")[0] if asked["risk_buffer"] else "main@0"
    shorter = {"train": train.engine, "stop": stop, "risk_buffer": asked["risk_buffer"]}
    speeds = [{"track": asked["extent"] + asked["risk_buffer"], "speed": choice([5, 40, 600])}]
    return choice(
        [
            asked,
            asked | {"speeds": speeds, "no_flank_protection_by": choice([[], [point]])},
            {"type": "request_shortening", **shorter},
            {"type": "request_shortening", **shorter},
            {"type": "request_point", "id": point, "position": leg},
            {"type": "request_point", "id": point, "sections": sections},
        ]
    )


def permission(session, train):
    """From where the RBC has the train, and on over the points as they lie."""
    choice = session.random.choice
    known = (t for t in session.rbc.state(why=False)["trains"] if t["nid_engine"] == train.engine)
    position = next(known, {}).get("position")
    extent, buffer = ["main@0..500"], ["main@500..550"]
    if position:
        edge, offset = parse_place(session.line, position["front"])
        segment = edge.segment_at(offset, 1 if position["direction"] == "up" else -1)
        ahead, *end = _walk(session, segment, offset, choice([150, 400, 400, 900, 2500]))
        extent, buffer = position["track"] + ahead, _walk(session, *end, choice([3, *[50] * 5]))[0]
    modes = [{"track": extent, "mode": choice(["FS", "OS", "OS"])}]
    request = {"train": train.engine, "extent": extent, "risk_buffer": buffer, "modes": modes}
    return {"type": "request_permission", **request}


def _walk(session, segment, offset, metres):
    """The stretches, and the segment and offset at which they end."""
    track, left = [], metres * 100
    while True:
        step = min(left, abs(segment.end - offset))
        if step:
            track.append(
                f"{segment.edge.id}@{offset / 100}..{(offset + segment.sign * step) / 100}"
            )
        offset, left = offset + segment.sign * step, left - step
        if not (left and segment.exits):
            return track, segment, offset
        legs = [way for way in segment.exits if session.legs.get(way.point) == way.leg]
        segment = (legs or segment.exits)[0].to
        offset = segment.start
