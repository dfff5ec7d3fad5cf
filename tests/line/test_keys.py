import re
import traceback
from itertools import product
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rbc.line.input.textfile import InputError
from rbc.line.keys import load_keys
from tests.protocol.euroradio.by_the_book import ANNEX_B_KEY as KEY
from tests.protocol.euroradio.by_the_book import des

HEX, OTHER = KEY.hex(), KEY[::-1].hex()
HEAD = "format = 1\n"


def entry(engine=1, kmac=HEX):
    return f'[[key]]\nnid_engine = {engine}\nkmac = "{kmac}"\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("keys") / "keys.toml"

    def load(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return load_keys(path)

    return load


def discreet(error):
    """Its text, once it is known that nothing in it or chained to it quotes three bytes of key."""
    assert error.__context__ is None and error.__cause__ is None
    shown = "".join(traceback.format_exception_only(error)) + repr(error)
    shown = re.sub(r"[\s:]", "", shown).lower()
    assert not any(HEX[n : n + 6] in shown for n in range(43))
    return str(error)


@pytest.mark.parametrize(
    "written",
    [
        HEX,
        HEX.upper(),
        KEY.hex(":"),
        f" {KEY.hex(' ')} ",
        KEY.hex("-", 8),
        KEY.hex("|", 8),
        f"0x{HEX}",
        " ".join(f"0X{byte:02x}" for byte in KEY),
    ],
)
def test_hex_as_people_write_it(load, written):
    keys = load(HEAD + entry(0, written) + entry("16777215.0", OTHER))
    assert dict(keys) == {0: KEY, 16777215: KEY[::-1]}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_save_them(load, encoding):
    text = ("# Schlüssel\n" + HEAD + entry()).replace("\n", "\r\n")
    assert dict(load(text, encoding)) == {1: KEY}


def test_keys_do_not_show_themselves(load):
    keys = load(HEAD + entry())
    assert f"{keys} {keys[1]} {keys[1]!r}" == "{1: <KMAC>} <KMAC> <KMAC>"
    assert repr(keys) == "mappingproxy({1: <KMAC>})"


def test_any_parity_is_taken(load):
    even = bytes(byte ^ 1 for byte in KEY)
    assert load(HEAD + entry(1, even.hex()))[1] == even


def test_every_weak_and_semi_weak_key_is_refused(load):
    """They are found by what makes them weak, among the keys of two repeated bytes."""
    halves = ((0x00, 0x00), (0x1E, 0x0E), (0xE0, 0xF0), (0xFE, 0xFE))
    keys = [bytes([a, c, a, c, b, d, b, d]) for (a, b), (c, d) in product(halves, halves)]
    weak = [
        k for k in keys if any(des(other, des(k, b"12345678")) == b"12345678" for other in keys)
    ]
    assert len(weak) == 16
    for key, part in product(weak, range(3)):
        kmac = KEY[: 8 * part] + key + KEY[8 * part + 8 :]
        with pytest.raises(InputError, match=f"K{part + 1} is a weak DES key"):
            load(HEAD + entry(1, kmac.hex()))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (entry(), 'begin the file with "format = 1"'),
        (f'format = "{HEX}"\n' + entry(), 'begin the file with "format = 1"'),
        ("format = 2\n" + entry(), "in format 2"),
        (HEAD, "[[key]]: missing"),
        (HEAD + f'key = "{HEX}"', "in double brackets"),
        (HEAD + f'key = ["{HEX}"]', "in double brackets"),
        (HEAD + f"{HEX} = 1\n" + entry(), "other than format and [[key]]"),
        (HEAD + entry() + f"{HEX} = 1", "number 1 (train 1): holds something other"),
        (HEAD + "[[key]]\nnid_engine = 4", "(train 4): kmac: missing"),
        (HEAD + f"[[key]]\nnid_engine = 4\nkmac = 0x{HEX}", "48 hex digits in quotes"),
        (HEAD + entry(f'"{HEX}"', "1"), "number 1: nid_engine: must be a number"),
        *[(HEAD + entry(n), "from 0 to 16777215") for n in (-1, 1 << 24, 1.5, "true", "nan")],
        (HEAD + entry(1, HEX[:-1]), "has 47 hex digits"),
        (HEAD + entry(1, HEX[:32]), "has 32 hex digits"),
        (HEAD + entry(1, HEX[:-1] + "O"), "digit 48 is not one of"),
        (HEAD + entry(1, HEX[:16] * 3), "K1 and K2 are the same"),
        (HEAD + entry(1, HEX[:32] + HEX[:15] + "f"), "K1 and K3 are the same"),
        (HEAD + entry() + entry(1, OTHER), "number 2 (train 1): nid_engine: this train has a key"),
        (HEAD + entry() + entry(2, HEX[:-1] + "e"), "the same as [[key]] number 1 (train 1)"),
        (HEAD + entry().replace('"', ""), "line 4, column 9: not valid TOML"),
        (HEAD + entry().replace('"', "\u201c"), "straight quotes"),
        (HEAD + f"[{HEX}]\n[{HEX}]\n", "line 3, column 50: not valid TOML"),
        (HEAD + f"[{HEX}]\n[{HEX}", "not valid TOML"),
        (HEX, "not valid TOML"),
        (HEAD + entry() + "\0", "NUL bytes"),
    ],
)
def test_a_fault_is_named_and_no_key_is_quoted(load, text, problem):
    with pytest.raises(InputError) as raised:
        load(text)
    assert problem in discreet(raised.value)
    assert raised.value.source.endswith("keys.toml")


def test_no_byte_of_a_binary_key_file_is_quoted(load):
    with pytest.raises(InputError) as raised:
        load("\xa7\xc3" * 12, "latin-1")
    assert raised.value.problems == [
        "not text in UTF-8, UTF-16, UTF-32 or Windows-1252; save it as UTF-8"
    ]


def test_a_missing_file_is_named_unless_its_name_is_a_key(tmp_path):
    with pytest.raises(InputError, match=r"none\.toml: cannot read the file"):
        load_keys(tmp_path / "none.toml")
    for name in (HEX, KEY.hex(" "), HEAD + entry()):
        with pytest.raises(InputError, match="looks like a key") as raised:
            load_keys(name)
        discreet(raised.value)


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.integers(0, 90), st.integers(0, 12), st.text("[]{}\"'=,.#\\\n 0x-é", max_size=3))
def test_no_damage_makes_it_crash_or_quote_the_key(load, start, cut, pasted):
    text = HEAD + entry()
    try:
        keys = load(text[:start] + pasted + text[start + cut :])
    except InputError as error:
        discreet(error)
    else:
        assert [len(key) for key in keys.values()] == [24]


def test_the_example_in_the_manual_loads(load):
    manual = (Path(__file__).parents[2] / "docs/how-to/secure-the-ports.md").read_text("utf-8")
    assert dict(load(re.search(r"```toml\n(.*?)```", manual, re.DOTALL)[1])) == {1: KEY}
