import asyncio
import json

import pytest

from rbc.line import parse_line
from tests.rig import junction
from tests.service.journal.recordings import rbc
from tests.service.rig import PATIENCE


@pytest.fixture
def line():
    modes = {"separation": {"method": "moving_block"}, "authority": {"control": "plan_execution"}}
    return parse_line(junction(**modes))


async def next_state(stream, kind):
    async with asyncio.timeout(PATIENCE):
        while True:
            name, _, data = (await stream.content.readuntil(b"\n\n")).partition(b"\ndata: ")
            if name == b"event: state" and (report := json.loads(data))["kind"] == kind:
                return report["id"], report["state"]


async def test_state_reports_are_published_and_the_recording_replays_without_them(
    running, tmp_path
):
    async with running(data=tmp_path) as clients, clients.request("GET", "/api/events") as stream:
        link = await clients.interlocking()
        for name in ("TW", "TM", "TJ", "TL", "TR"):
            link.send(type="ttd", id=name, state="free")
            assert await next_state(stream, "ttd") == (name, "free")
        request = {"type": "request_point", "id": "P1", "position": "left"}
        assert (await clients.json("POST", "/api/commands", json=request))[0] == 200
        assert await next_state(stream, "point") == ("P1", "moving")
        link.send(type="point", id="P1", position="left")
        assert await next_state(stream, "point") == ("P1", "left")
    listing, replay = rbc("journal", tmp_path).stdout, rbc("replay", tmp_path)
    assert "move_point" in listing and "moving" not in listing
    assert replay.exit_code == 0 and "no difference" in replay.stdout
