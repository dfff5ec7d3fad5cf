from protocol.etcs import Version
from rbc.service.http.dialogue import Dialogues
from tests.service.rig import from_train


def test_the_last_of_each_kind_outlasts_the_reports():
    dialogues = Dialogues(Version.V2_1, lambda _: True)
    dialogues.add(1, 0, "in", from_train(155, 1))
    for second in range(1, 101):
        dialogues.add(1, second, "in", from_train(156, 1, stamp=second))
    first, *rest = dialogues.of(1)["messages"]
    assert (first["nid_message"], first["time"]) == (155, 0)
    assert "NID_ENGINE" in first["text"]
    assert [message["time"] for message in rest] == list(range(71, 101))


def test_trains_that_the_rbc_has_forgotten_do_not_pile_up():
    dialogues = Dialogues(Version.V2_1, lambda engine: engine == 0)
    for engine in range(5000):
        dialogues.add(engine, 0, "in", from_train(155, engine))
    kept = [engine for engine in range(5000) if dialogues.of(engine)]
    assert kept[0] == 0
    assert len(kept) < 110


async def test_both_directions_are_shown_in_order(rbc):
    await (await rbc.train(7)).open_session()
    _, body = await rbc.json("GET", "/api/messages?train=7")
    said = [(each["direction"], each["nid_message"]) for each in body["messages"]]
    assert said == [("in", 155), ("out", 32)]  # SUBSET-026 3.5.3.7
