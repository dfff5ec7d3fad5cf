"""The reference of the line file."""

from msgspec.structs import fields

from docs.generate.keys import sections
from docs.generate.markdown import from_template
from rbc.line.file import schema
from rbc.line.model.settings import FlankOptions, Settings

_ELEMENTS = {table: f"`[[{name}]]`" for name, table in schema.ELEMENTS.items()}
_TRACK = {table: text for table, text in _ELEMENTS.items() if table.__module__ == schema.__name__}
_ZONES = {table: text for table, text in _ELEMENTS.items() if table not in _TRACK}
_SETTINGS = {field.type: f"`[{field.name}]`" for field in fields(Settings)}
_NESTED = {
    schema.Step: "A step of a profile",
    FlankOptions: "The flank of a leg",
    schema.TtdTimers: "The timers of a TTD",
    schema.VssTimers: "The timers of a VSS",
    schema.Directions: "A timer by direction",
}
TABLES = _ELEMENTS | _SETTINGS | _NESTED


def pages() -> dict[str, str]:
    page = from_template(
        "line-file.md",
        track=sections(_TRACK | _NESTED, TABLES),
        zones=sections(_ZONES, TABLES),
        settings=sections(_SETTINGS, TABLES),
    )
    return {"reference/line-file.md": page}
