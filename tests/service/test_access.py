"""The token, the listening address, and web pages. Nothing here listens beyond loopback."""

import json
import socket

import pytest

from rbc.line import parse_line
from rbc.service import AccessError, Service
from rbc.service.access import Token, check_exposure, foreign_name, is_loopback
from rbc.service.redaction import line_for_core
from tests.service.rig import FREE_PORTS, LINE, from_train, until

TOKEN, WRONG = "sesame/Zq81x", "barley/Kp47w"
STOP = {"type": "emergency_stop", "train": 7}
FREE = b'{"type": "ttd", "id": "TTD10", "state": "free"}\n'


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture
async def guarded(running):
    async with running(token=TOKEN) as rbc:
        yield rbc


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        (" ", "character 1 is a space"),
        ("sesame seed", "character 7 is a space"),
        ("sesame\r\n", "character 7 is a space or a line end"),
        ("sesameü", "character 7 is not printable ASCII"),
        ("sesame\udcff", "character 7 is not printable ASCII"),
        ("sesame" * 200, "longer than 1024"),
    ],
    ids=range(7),
)
def test_an_unusable_token_is_refused_and_not_quoted(line, text, cause):
    with pytest.raises(AccessError, match=cause) as refusal:
        Service(line, **FREE_PORTS, token=text)
    assert "sesame" not in str(refusal.value)


def test_only_the_token_itself_matches():
    others = ["", TOKEN[:-1], TOKEN + "x", TOKEN.upper(), "ü", "\ud800"]
    assert [text for text in (*others, TOKEN) if Token(TOKEN).matches(text)] == [TOKEN]
    assert not Token(None).matches("")


async def test_a_command_needs_the_token_and_reading_does_not(guarded):
    train = await guarded.train(7)
    await train.open_session()
    for headers in (
        {},
        bearer(WRONG),
        bearer(""),
        bearer("ü"),
        {"Authorization": f"Basic {TOKEN}"},
    ):
        async with guarded.request("POST", "/api/commands", json=STOP, headers=headers) as response:
            assert (response.status, response.headers["WWW-Authenticate"]) == (401, "Bearer")
            assert (await response.json())["error"] == "UNAUTHORISED"
    assert (await guarded.state())["stopped"] == []
    headers = {"Authorization": f"bearer  {TOKEN}", "Host": "rbc.example"}
    assert (await guarded.json("POST", "/api/commands", json=STOP, headers=headers))[0] == 200
    assert await train.receive() == 16


@pytest.mark.parametrize(
    "opening",
    [b"", b'{"type": "hello"}\n', b'{"type": "hello", "token": "x"}\n', b"\n" * 9000, b"x" * 9000],
    ids=["a report", "no token", "wrong token", "blank lines", "no end"],
)
async def test_a_stranger_gets_one_error_and_disturbs_nothing(guarded, logged, opening):
    link = await guarded.interlocking(TOKEN)
    await link.expect(id="VSS21")
    stranger = await guarded.interlocking()
    stranger.writer.write(opening + FREE + b'{"type":"hello","token":"%b"}\n' % TOKEN.encode())
    [answer] = map(json.loads, (await stranger.rest()).splitlines())
    assert answer["type"] == "error"
    assert "connected" not in answer["message"]
    link.send(type="ttd", id="TTD20", state="free")
    assert (await link.expect(type="vss"))["id"] == "VSS21"
    assert [entry["cause"] for entry in logged("rejected")] == ["unauthorised"]


async def test_a_stranger_neither_counts_as_a_link_nor_replaces_a_silent_one(running, logged):
    async with running(token=TOKEN, speed=1000) as rbc:
        await rbc.interlocking()
        assert await rbc.status("/readyz") == 503
        link = await rbc.interlocking()
        link.writer.write(b"\r\n\xef\xbb\xbf")
        link.send(type="hello", token=TOKEN)
        await until(lambda: logged("interlocking_down"))
        await (await rbc.interlocking(WRONG)).rest()
        link.writer.write(FREE)
        await link.expect(id="VSS11", state="free")
        assert len(logged("interlocking_opened")) == 1


def hello_lines(token):
    hello = json.dumps({"type": "hello", "token": token})
    texts = [
        hello,
        hello[:-1],
        hello + hello,
        hello.replace('"', "'"),
        hello.replace("hello", "helo"),
        hello.replace("token", "password"),
        hello.replace("hello", "h\\u0065llo").replace("token", "t\\u006fken"),
        json.dumps({"type": token, "token": token}),
        json.dumps({"type": "heartbeat", "token": token}),
        json.dumps({"type": "ttd", "id": "TTD10", "state": "occupied", "token": token}),
        json.dumps({"type": "ttd", "id": "TTD10", "state": f"token {token}"}),
        f"Authorization: Bearer {token}",
    ]
    return [text.encode() + b"\n" for text in texts] + [hello.encode("utf-16") + b"\n"]


@pytest.mark.parametrize("token", [TOKEN, None])
async def test_no_token_is_logged_stored_streamed_or_quoted(running, tmp_path, capsys, token):
    lines = hello_lines(TOKEN) + hello_lines(WRONG)
    bodies = [{**STOP, "token": TOKEN}, {**STOP, "token": WRONG}]
    if token:
        lines += [
            b"%b\n" % TOKEN.encode(),
            b'{"type":"ttd","id":"sesame\\/Zq81x","state":"free"}\n',
        ]
        places = [TOKEN, f"Bearer {TOKEN}", f"main@{TOKEN}"]
        bodies += [{"type": TOKEN}, *({**STOP, "type": "shorten", "to": to} for to in places)]
        bodies += [
            {"type": "reset_vss", "vss": ["VSS11", TOKEN]},
            {"type": "deactivate_area", "id": "A", "free": [TOKEN]},
            {"type": "set_tsr", "id": "A", "track": [f"main@{TOKEN}"], "speed": 40},
        ]
        for kind, state in ("level_crossing", "open"), ("border", "stop"), ("cancel_route", None):
            lines.append(json.dumps({"type": kind, "id": TOKEN, "state": state}).encode() + b"\n")
    seen = []
    async with running(token=token, data=tmp_path / "data") as rbc:
        events = await rbc.raw_http(b"GET /api/events HTTP/1.1\r\nHost: rbc\r\n\r\n")
        await events.reader.readuntil(b": connected")
        link = await rbc.interlocking(TOKEN)
        link.writer.write(b"".join(lines) + FREE)
        seen.append(await link.reader.readuntil(b'"free"}'))
        for first in lines:
            stranger = await rbc.interlocking()
            stranger.writer.write(first)
            seen.append(await stranger.rest())
        for body in bodies:
            status, answer = await rbc.json(
                "POST", "/api/commands", json=body, headers=bearer(TOKEN)
            )
            assert status == 400
            seen.append(str(answer).encode())
        for header in (
            f"Authorization: Bearer {WRONG}",
            f"Authorization : Bearer {TOKEN}",
            f"Authorization: Bearer {TOKEN}\x01",
            f"Authorization: Bearer {TOKEN * 1000}",
        ):
            request = f"POST /api/commands?t={TOKEN} HTTP/1.1\r\nHost: [::1]\r\n{header}\r\n\r\n"
            seen.append(str(await (await rbc.raw_http(request.encode())).answer()).encode())
        seen.append(await events.reader.readuntil(b"bad_request"))
    log = capsys.readouterr().out.encode()
    stored = b"".join(file.read_bytes() for file in (tmp_path / "data").iterdir())
    assert all(b"neither quoted nor stored" in text for text in (log, stored, seen[0], seen[-1]))
    everything = b"".join([log, stored, *seen]).replace(b"\0", b"")
    assert [part for part in (b"sesame", b"Zq81x", b"barley", b"Kp47w") if part in everything] == []


async def test_a_withheld_line_still_restricts(guarded):
    link = await guarded.interlocking(TOKEN)
    link.writer.write(FREE)
    await link.expect(id="VSS12", state="free")
    link.send(type="ttd", id="TTD10", state="ocupied", token=TOKEN)
    await link.expect(id="VSS12", state="unknown")


@pytest.mark.parametrize(
    ("said", "passed"),
    [
        ('"level_crossing", "id": "X", "state": "failed"', {"id": "X", "state": "failed"}),
        ('"level_crossing", "id": "X", "state": "shut"', {"id": "X", "state": "(withheld)"}),
        ('"border", "id": "B", "state": "proceed"', {"id": "B", "state": "proceed"}),
        ('"border", "id": "B"', {"id": "B", "state": "(withheld)"}),
        ('"cancel_route", "id": "R1"', {"id": "R1"}),
        ('"cancel_route", "id": "R2", "id": "R1"', {}),  # it must not become a usable request
    ],
)
def test_a_line_of_a_procedure_loses_its_token_and_keeps_its_effect(said, passed):
    text = LINE.replace("length = 2000", "length = 2500").replace('"main"]', '"main@0..500"]')
    text += 'level_crossing = [{ id = "X", track = ["main@700..710"] }]\n'
    text += 'border = [{ id = "B", at = "main@2000" }]\n'
    data = f'{{"type": {said}, "token": "{TOKEN}"}}'.encode()
    clean, withheld = line_for_core(data, Token(TOKEN), parse_line(text))
    kind = json.loads(data)["type"] if passed else "heartbeat"
    assert (json.loads(clean), withheld) == ({"type": kind, **passed}, not passed)


@pytest.mark.parametrize("token", ["t", "TTD10", "stop"])
async def test_a_token_that_is_part_of_ordinary_input_blocks_nothing(running, token):
    async with running(token=token) as rbc:
        link = await rbc.interlocking(token)
        link.writer.write(FREE)
        await link.expect(id="VSS11", state="free")
        await (await rbc.train(7)).open_session()
        assert (await rbc.json("POST", "/api/commands", json=STOP, headers=bearer(token)))[0] == 200


def test_loopback_is_127_slash_8_and_colon_colon_1():  # RFC 1122 3.2.1.3, RFC 4291 2.5.3
    near = ["127.0.0.1", "127.255.0.9", "::1", "::ffff:127.0.0.1"]
    far = ["0.0.0.0", "::", "128.0.0.1", "192.0.2.1", "::ffff:192.0.2.1", "fe80::1%lo", "", "x"]
    assert [address for address in near + far if is_loopback(address)] == near


def test_both_guards_or_insecure_allow_any_address():
    assert check_exposure("0.0.0.0", keys=True, token=True, insecure=False) == []
    assert len(check_exposure("0.0.0.0", keys=False, token=False, insecure=True)) == 2


@pytest.mark.parametrize("host", ["0.0.0.0", "0", "::"])
@pytest.mark.parametrize(
    ("given", "missing"),
    [({}, ["--keys", "RBC_TOKEN"]), ({"token": TOKEN}, ["--keys"]), ({"keys": {}}, ["RBC_TOKEN"])],
)
async def test_beyond_loopback_what_is_missing_is_named(line, monkeypatch, host, given, missing):
    monkeypatch.setattr(socket, "create_server", None)
    with pytest.raises(AccessError, match="--insecure") as refusal:
        await Service(line, host, **FREE_PORTS, **given).__aenter__()
    assert [name for name in ("--keys", "RBC_TOKEN") if name in str(refusal.value)] == missing


@pytest.mark.parametrize(
    ("headers", "error"),
    [
        ({"Origin": "http://other.example"}, "FOREIGN_ORIGIN"),
        ({"Origin": "null"}, "FOREIGN_ORIGIN"),
        ({"Origin": "http://localhost:81", "Host": "localhost:8080"}, "FOREIGN_ORIGIN"),
        ({"Sec-Fetch-Site": "cross-site"}, "FOREIGN_ORIGIN"),
        ({"Sec-Fetch-Site": "same-site"}, "FOREIGN_ORIGIN"),
        ({"Origin": "http://other.example:8080", "Host": "other.example:8080"}, "FOREIGN_HOST"),
        ({"Host": "other.example"}, "FOREIGN_HOST"),
        (
            {
                "Origin": "http://localhost:8",
                "Host": "localhost:8",
                "Sec-Fetch-Site": "same-origin",
            },
            None,
        ),
        ({"Content-Type": "application/x-www-form-urlencoded"}, None),  # curl -d
        ({}, None),
    ],
)
async def test_only_the_rbcs_own_page_may_command(rbc, headers, error):
    await (await rbc.train(7)).open_session()
    options = {"data": json.dumps(STOP), "headers": headers, "skip_auto_headers": ["Content-Type"]}
    status, answer = await rbc.json("POST", "/api/commands", **options)
    assert (status, answer.get("error")) == (403 if error else 200, error)
    assert (await rbc.state())["stopped"] == ([] if error else [7])


async def test_another_origin_gets_no_preflight_and_no_pass_with_the_token(guarded):
    headers = {"Origin": "http://other.example", **bearer(TOKEN)}
    assert (await guarded.json("POST", "/api/commands", json=STOP, headers=headers))[0] == 403
    async with guarded.request("OPTIONS", "/api/commands", headers=headers) as response:
        assert response.status == 405
        assert "Access-Control-Allow-Origin" not in response.headers


def test_a_name_is_foreign_unless_no_stranger_can_point_it_here():
    own = ["localhost", "LOCALHOST:80", "127.0.0.1:8080", "[::1]:8080", "rbc.lab:1"]
    foreign = ["localhost.other.example", "127.0.0.1.other.example", "localhost:1@x", "", "[::1"]
    assert [name for name in own + foreign if foreign_name(name, "RBC.lab")] == foreign


@pytest.mark.parametrize(
    "opening",
    [
        b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\n",
        b"POST /" + b"a" * 70_000 + b" HTTP/1.1\r\n\r\n",
        b"\x16\x03\x01\x02\x00\n",
        b"\x00\x03\x00\x40\x21\x12\xa4\x42\n",
    ],
    ids=["HTTP", "long URL", "TLS", "STUN"],
)
async def test_what_a_browser_sends_to_the_interlocking_port_is_no_report(rbc, logged, opening):
    browser = await rbc.interlocking()
    browser.writer.write(opening[:2])
    await browser.expect(id="VSS21")
    browser.writer.write(opening[2:] + FREE)
    assert b"not a web server" in await browser.rest()
    assert logged("vss_changed") == []


async def test_what_a_browser_sends_to_the_radio_port_is_no_message(rbc, logged):
    browser = await rbc.connect(rbc.ports.radio_port)
    # Read as a header, "POS" announces 317 bytes, after which a message would be in step.
    browser.writer.write(b"POST / HTTP/1.1\r\n\r\n".ljust(317) + from_train(155, 7))
    assert await browser.rest() == b""
    assert [entry["cause"] for entry in logged("rejected")] == ["wrong_protocol"]
