import json

from protocol.etcs import Version
from rbc.core import events
from rbc.service.http.dialogue import Dialogues
from tests.service.journal.recordings import EVC, rbc, recording
from tests.service.rig import LINE


def test_an_older_train_is_read_by_its_own_version(tmp_path):
    """M_MODE has four bits in the outside on-board's report, and five from version 2.2."""
    report = next(data for each in EVC if (data := bytes.fromhex(each["message"]))[0] == 136)
    shown = {}
    for version in "2.1", "2.3":
        text = LINE.replace("nid_rbc = 1", f'nid_rbc = 1, system_version = "{version}"')
        with recording(tmp_path / version, text) as handle:
            handle(1, events.RadioMessage(1, report))
        only = ("journal", tmp_path / version, "--kind", "radio", "--direction", "in")
        dialogues = Dialogues(Version.parse(version), lambda _: True)
        dialogues.add(1, 0, "in", report)
        shown[version] = (
            rbc(*only, "--fields").stdout.partition(" radio ")[2],
            json.loads(rbc(*only, "--json").stdout)["fields"],
            dialogues.of(1),
        )
    assert "M_MODE" in shown["2.1"][0]
    assert shown["2.3"] == shown["2.1"]
