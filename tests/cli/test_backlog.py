"""Reports that wait in the socket of a real `rbc serve`, while that process is suspended."""

import signal
from contextlib import closing
from itertools import dropwhile, takewhile
from math import inf

from protocol.etcs import Mode, Msg
from rbc.line import parse_line
from tests.crash import Life
from tests.rig import Puppet, straight

MUTE = 15
METRES_A_SECOND = 40


def run(life, train, to):
    """As fast as its reports say, with the TTDs following."""
    start, began = train.front, life.now
    while train.front < to:
        before = train.front
        life.pause(0.5)
        train.front = min(start + int((life.now - began) * METRES_A_SECOND), to)
        if before <= 600 < train.front:
            life.tell(type="ttd", id="TTD10", state="occupied")
        train.report(speed=145, mode=Mode.FS if train.front > 600 else Mode.OS, pause=0)
        if before <= 710 < train.front:
            life.tell(type="ttd", id="TTD00", state="free")


def stand(life, train, seconds):
    for _ in range(seconds):
        life.pause(1)
        train.report(speed=0, pause=0)


def test_old_reports_free_nothing_and_the_train_is_believed_again(tmp_path):
    text = straight(timers={"mute": MUTE, "interlocking_timeout": inf})
    (tmp_path / "line.toml").write_text(text)
    with closing(Life(parse_line(text), tmp_path, speed=5)) as life:
        life.connect()
        for name in life.line.ttds:
            life.tell(type="ttd", id=name, state="occupied" if name == "TTD00" else "free")
        life.tell(type="route", id="A", state="set")
        train = Puppet(life, 1)
        train.start(580)
        train.request()
        life.until(lambda: train.ma)
        run(life, train, 1150)
        life.until(lambda: life.state()["vss"]["VSS12"] == "occupied")
        assert (life.state()["vss"]["VSS11"], life.state()["findings"]) == ("occupied", [])

        life.process.send_signal(signal.SIGSTOP)
        run(life, train, 1300)  # which leaves VSS11
        stand(life, train, MUTE + 5)
        life.process.send_signal(signal.SIGCONT)
        stand(life, train, 3)

        life.until(lambda: life.state()["trains"][0]["connected"])
        state, log = life.state(), life.log()
    [known], [finding] = state["trains"], state["findings"]
    assert (finding["code"], finding["count"] >= 5) == ("stale_report", True)
    assert (known["position"]["front"], known["distrusted"]) == ("main@1300", None)
    assert not train.received(Msg.UNCONDITIONAL_STOP)

    since_mute = dropwhile(lambda entry: entry["event"] != "train_mute", log)
    meanwhile = list(takewhile(lambda entry: entry["event"] != "train_reconnected", since_mute))
    assert sum(entry["event"] == "finding" for entry in meanwhile) == finding["count"]
    changes = [(entry["vss"], entry["state"]) for entry in meanwhile if "vss" in entry]
    assert sorted(changes) == [("VSS11", "unknown"), ("VSS12", "unknown")]
