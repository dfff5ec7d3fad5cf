import json
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

from rbc.cli.decode import decode
from tests.protocol.samples import RECORDING, VECTORS, pack

START = "9b0280001f8e50ecc040"
START_FIELDS = next(frame["fields"] for frame in RECORDING if frame.get("message") == START)
START_BYTES = [START[i : i + 2] for i in range(0, len(START), 2)]


def run(*arguments, stdin=None):
    app = typer.Typer()
    app.command()(decode)
    return CliRunner().invoke(app, arguments, input=stdin)


def printed(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def words(result):
    return [" ".join(line.split()) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("version", ["2.0", "2.1"])
def test_every_vector_in_both_forms(version):
    vectors = [vector for vector in VECTORS if vector["version"] == version]
    stdin = "\n".join(vector["hex"] for vector in vectors)
    result = run("--system-version", version, "--json", stdin=stdin)
    assert (result.exit_code, printed(result)) == (0, [{"fields": v["fields"]} for v in vectors])
    plain = run("--system-version", version, stdin=stdin)
    rows = [w.split()[:2] for w in words(plain) if w and not w.startswith(("Message", "Packet"))]
    assert rows == [[name, str(value)] for v in vectors for name, value in v["fields"]]


def test_the_plain_form_has_names_and_meanings():
    result = run("88060000207010ecc04000e4802032800350018003008940")
    assert {
        "Message 136: Train position report (train to track)",
        "Packet 0: Position report",
        "T_TRAIN 33216 332.16 s",
        "NID_LRBG 16485 NID_C 1, NID_BG 101",
        "D_LRBG 3 3 m",
        "M_MODE 2 SR, Staff Responsible",
        "M_LEVEL 4 level 3",
    } <= set(words(result))


def test_the_plain_form_shows_what_it_cannot_read():
    data = pack((155, 8), (None, 10), (0, 56), (99, 8), (24, 13), (0b011, 3), (255, 8))
    assert words(run(data.hex()))[5:-1] == [
        "Packet 99: Unknown",
        "NID_PACKET 99",
        "L_PACKET 24 24 bits",
        "3 more bits: 011",
        "Packet 255: End of information",
    ]


@pytest.mark.parametrize(
    "arguments",
    [
        [START.upper()],
        ["0x" + START],
        [" ".join(START_BYTES)],
        [":".join(START_BYTES)],
        [", ".join("0X" + byte for byte in START_BYTES)],
        START_BYTES,
        [f"0x{int(byte, 16):x}," for byte in START_BYTES],
        ["".join("0x" + byte for byte in START_BYTES)],
        [START[i : i + 4] for i in range(0, len(START), 4)],
        [byte + ":" for byte in START_BYTES],
        [f" {START}\u00a0\r\n"],
    ],
)
def test_ways_to_write_hex(arguments):
    assert printed(run("--json", *arguments)) == [{"fields": START_FIELDS}]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("first", [[], [""], ["", ""], [" \u00a0"]])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_standard_input_as_windows_saves_it(encoding, first, newline):
    result = run("--json", stdin=newline.join([*first, START, "", START, "\x1a"]).encode(encoding))
    assert (result.exit_code, printed(result)) == (0, [{"fields": START_FIELDS}] * 2)


def test_a_line_that_never_ends_is_refused():
    command = [sys.executable, "-m", "rbc", "decode"]
    with open("/dev/zero", "rb") as endless:
        result = subprocess.run(command, stdin=endless, capture_output=True, text=True, timeout=30)
    assert result.returncode == 2
    assert "line 1: over 65536 characters" in result.stderr


def test_a_bad_line_is_named_and_the_others_are_decoded():
    lines = [f"\ufeff{START}", "", "9b\x1b[2J", "9b0", START[:-2], RECORDING[4]["frame"], START]
    result = run("--json", stdin="\r\n".join(lines).encode() + b"\n\xff\n")
    assert (result.exit_code, printed(result)) == (2, [{"fields": START_FIELDS}] * 2)
    causes = [
        r"line 3: '\x1b' is not a hexadecimal digit",
        "line 4: an odd number",
        "line 5: message 155: L_MESSAGE is 10, but it has 9 bytes",
        "line 6: this looks like a Euroradio frame",
        r"line 8: '\ufffd' is not",
    ]
    for cause, line in zip(causes, result.stderr.splitlines(), strict=True):
        assert cause in line


def test_a_bad_argument_is_named():
    result = run(START, "")
    assert (result.exit_code, result.stderr.split(":")[0]) == (2, "argument 2")


def test_an_unsupported_version_lists_the_supported_ones():
    result = run("--system-version", "1.1", START)
    assert (result.exit_code, result.stdout) == (2, "")
    assert "2.0, 2.1, 2.2, 2.3, 3.0" in result.stderr


def test_two_messages_38_are_not_taken_for_parts_of_one():
    result = run("--system-version", "3.0", "2601c000007d00", "2601c000007d00")
    assert result.stdout.count("Message 38: Acknowledgement of session establishment") == 2
