"""Files in every encoding that is read, with the names that railways have."""

from importlib.resources import files
from itertools import product

import pytest

from rbc.controller_file import load_controllers
from rbc.lab.scenario.file.load import load_scenario
from rbc.line import LineError, load_line
from rbc.line.input.textfile import decode_text
from tests.line.tables import HEAD, edge

# fmt: off
WESTERN = [
    "Zürich", "ZÜRICH", "Genève", "Malmö", "Århus", "København H", "São Bento", "A Coruña",
    "Düsseldorf Hbf", "Gießen", "Besançon\u2013Viotte", "L\u2019Haÿ-les-Roses", "Þórshöfn", "É",
    "Hämeenlinna", "Šiauliai", "Œuilly", "ÖBB Süd", "Évry «Val» 5 €", "Île-d'Yeu", "Tromsø",
    "Växjö", "Mönchengladbach ±0 ‰", "ÄÖÜäöüß", "Nº 3 1½", "#1 Zürich", "Liège\u00a0G", "Plain",
    "Neuchâtel", "Forlì", "Dún Laoghaire", "Gare de l'Est, Béziers",
]
OTHERS = [
    "Łódź", "Plzeň", "Győr", "İstanbul", "Москва", "Уфа", "Αθήνα", "東京", "上海虹桥", "서울",
    "القاهرة", "תל אביב", "Hà Nội", "กรุงเทพ", "🚂🤣😊", "A→B", "Zu\u0308rich",
]
UTFS = [
    "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be",
]
# fmt: on
FILES = [
    'name="NAME"',
    'format = 1\nline = "NAME"\n',
    '\n\n\tformat\t=\t1 # NAME\nname = "NAME"\n',
    f'#{"=" * 70}\n# NAME\n#{"=" * 70}\nname = "NAME"\n',
    '# coding: latin-1\nname = "NAME"\n',
    '{"track_sections": [{"id": "NAME", "length": 1}]}',
    (files("rbc.config") / "lines" / "demo.toml").read_text("utf-8").replace('"Demo"', '"NAME"'),
]


def save(tmp_path, data):
    (tmp_path / "x.toml").write_bytes(data)
    return tmp_path / "x.toml"


@pytest.mark.parametrize("encoding", [*UTFS, "cp1252"])
def test_every_name_in_short_and_long_files(encoding):
    names = WESTERN if encoding == "cp1252" else WESTERN + OTHERS
    # The space makes the length both odd and even. Any even number of bytes may pass for UTF-16.
    for name, file, newline, end in product(names, FILES, ["\n", "\r\n", "\r"], ["", " "]):
        text = file.replace("NAME", name).replace("\n", newline) + end
        assert decode_text(text.encode(encoding), "x").removeprefix("\ufeff") == text


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_mark_in_either_byte_order(encoding):
    assert decode_text('\ufeffname = "東京"'.encode(encoding), "x") == 'name = "東京"'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", [*UTFS, "cp1252"])
def test_each_kind_of_file(tmp_path, encoding, newline):
    def saved(text):
        return save(tmp_path, f"# Zürich\n{text}".replace("\n", newline).encode(encoding))

    name = 'name = "Zürich"\n'
    controller = '[[controller]]\nid = "Süd"\ntype = "point"\nport = 1\npoint = "P"'
    assert load_line(saved(name + HEAD + edge())).name == "Zürich"
    assert load_scenario(saved(name + 'format = 1\nline = "demo"'))[0].name == "Zürich"
    assert load_controllers(saved(f"format = 1\n{controller}")).controllers[0].id == "Süd"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
@pytest.mark.parametrize(
    ("comment", "code_page"),
    [
        ("Genève", "cp1252"),
        ("Zürich", "cp850"),
        ("Šťáhlavy", "cp1250"),
        ("Москва", "cp1251"),
        ("Århus", "mac-roman"),
        ("東京、品川", "shift-jis"),
    ],
)
def test_a_comment_may_be_in_any_code_page(tmp_path, comment, code_page, encoding):
    data = 'name = "Zürich" # '.encode(encoding) + f"{comment}\n{HEAD}{edge()}".encode(code_page)
    line = load_line(save(tmp_path, data))
    assert line.name == "Zürich"
    assert line.text.encode().endswith(edge().encode())  # the journal stores it as UTF-8


@pytest.mark.parametrize("end", ["", " "])
def test_a_name_with_a_byte_that_windows_1252_lacks_is_refused(tmp_path, end):
    data = f'name = "Zürich"\n{HEAD}{edge()}{end}'.encode("cp850")
    with pytest.raises(LineError, match=r"x\.toml: not text in .* save it as UTF-8"):
        load_line(save(tmp_path, data))
