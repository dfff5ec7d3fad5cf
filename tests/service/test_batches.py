"""Inputs that are stored together, and a long state that is put together in parts."""

import asyncio
import sqlite3
from contextlib import closing

import pytest

from rbc.core import Rbc, events
from rbc.core.views import observer
from rbc.outputs import RadioAccepted, SendRadio
from rbc.service.hub import Hub
from rbc.service.journal.store import Journal
from rbc.service.links.router import Router
from tests.rig import Rig
from tests.service.rig import from_train

MA, GENERAL = bytes([3, 0]), bytes([24, 0])


class Radio:
    """Notes each message with the number of records that another process could read by then."""

    def __init__(self, folder):
        self.folder, self.sent = folder, []

    def stored(self):
        with closing(sqlite3.connect(self.folder / "journal.sqlite3")) as database:
            return database.execute("SELECT count(*) FROM records").fetchone()[0]

    def send(self, data):
        self.sent.append((data, self.stored()))
        return True


@pytest.fixture
def radio(tmp_path):
    return Radio(tmp_path)


@pytest.fixture
async def hub(tmp_path, radio, logged):
    line = Rig().line
    with closing(Journal(tmp_path, 10, 1)) as journal:
        journal.begin(line, 1)
        router = Router(1)
        hub = Hub(line, 1, router, None, lambda: None)
        hub.start(journal)
        router.radios[0] = radio
        yield hub
        hub.stop()


def answer(hub, add_outputs, data):
    add_outputs([SendRadio(0, data, 1)])
    hub.handle_with_others(events.Tick())


async def test_answers_wait_for_one_commit_and_keep_their_order(hub, radio, add_outputs):
    before = radio.stored()
    answer(hub, add_outputs, MA)
    answer(hub, add_outputs, GENERAL)
    assert (radio.sent, radio.stored()) == ([], before)
    await asyncio.sleep(0)
    assert radio.stored() >= before + 2
    assert radio.sent == [(MA, radio.stored()), (GENERAL, radio.stored())]


async def test_a_message_without_effect_is_stored_with_the_next_answer(hub, radio, add_outputs):
    before = radio.stored()
    add_outputs([RadioAccepted(1, 146)])
    hub.handle_with_others(events.Tick())
    await asyncio.sleep(0)
    assert radio.stored() == before
    answer(hub, add_outputs, MA)
    await asyncio.sleep(0)
    assert radio.sent == [(MA, before + 4)]  # two inputs, with one output each


async def test_a_message_without_effect_is_stored_if_nothing_follows(hub, radio, add_outputs):
    for _ in range(2):
        before = radio.stored()
        add_outputs([RadioAccepted(1, 146)])
        hub.handle_with_others(events.Tick())
        await asyncio.sleep(0.05)
        assert radio.stored() == before + 2


async def test_a_message_without_effect_is_stored_at_a_stop(hub, radio, add_outputs):
    before = radio.stored()
    add_outputs([RadioAccepted(1, 146)])
    hub.handle_with_others(events.Tick())
    hub.stop()
    assert radio.stored() == before + 2


async def test_a_batch_longer_than_a_statement_is_stored_whole(hub, radio, add_outputs):
    before = radio.stored()
    add_outputs([SendRadio(0, bytes([24, number]), 1) for number in range(100)])
    hub.handle(events.Tick())
    assert radio.sent == [(bytes([24, number]), before + 101) for number in range(100)]


async def test_an_input_that_does_not_wait_takes_the_waiting_ones_first(hub, radio, add_outputs):
    answer(hub, add_outputs, MA)
    add_outputs([SendRadio(0, GENERAL, 1)])
    hub.handle(events.Tick())
    assert [data for data, _ in radio.sent] == [MA, GENERAL]


async def test_no_authority_of_a_batch_that_is_not_stored_is_sent(
    hub, radio, add_outputs, monkeypatch
):
    monkeypatch.setattr(Journal, "commit", lambda _: False)
    for data in (MA, GENERAL, MA):
        answer(hub, add_outputs, data)
    await asyncio.sleep(0)
    assert [data for data, _ in radio.sent] == [GENERAL]


async def test_what_was_decided_before_a_crash_is_still_sent(hub, radio, add_outputs, monkeypatch):
    answer(hub, add_outputs, GENERAL)
    monkeypatch.setattr(Rbc, "handle", lambda *_: 1 / 0)
    hub.handle_with_others(events.Tick())
    assert [data for data, _ in radio.sent] == [GENERAL]
    assert isinstance(hub.failure, ZeroDivisionError)


async def test_a_train_that_has_no_more_to_say_still_gets_its_answer(rbc):
    train = await rbc.train(7)
    train.writer.write(from_train(155, 7))
    train.writer.write_eof()
    assert await train.receive() == 32


async def test_a_state_in_parts_is_the_same_as_a_whole_one(rbc, monkeypatch):
    for engine in (7, 8, 9):
        await (await rbc.train(engine)).open_session()
    whole = await rbc.state()
    monkeypatch.setattr(observer, "_VSS_IN_A_PART", 1)
    joined = await rbc.state()
    assert list(joined["vss"].items()) == list(whole["vss"].items())
    assert [train["nid_engine"] for train in joined["trains"]] == [7, 8, 9]
    with_a_clock = {"time": 0, "trains": []}
    assert joined | with_a_clock == whole | with_a_clock
