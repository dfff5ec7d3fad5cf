import re
from pathlib import Path

from msgspec.structs import fields

from rbc.line import parse_line
from rbc.line.file.schema import ELEMENTS
from rbc.line.model.settings import Settings

FOLDER = Path(__file__).parents[2] / "docs"
DOCS = "".join(
    (FOLDER / name).read_text("utf-8") for name in ("line-file.md", "zones.md", "handover.md")
)


def test_the_example_loads():
    example = re.search(r"```toml\n(.*?)```", DOCS, re.DOTALL)[1]
    assert list(parse_line(example).vss) == ["A", "B.1", "B.2", "B.3", "B.4"]


def test_every_key_is_documented():
    tables = [*ELEMENTS.values(), *(field.type for field in fields(Settings))]
    assert [f.name for table in tables for f in fields(table) if f"`{f.name}`" not in DOCS] == []
