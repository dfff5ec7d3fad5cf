"""The reference of the dispatcher's commands."""

from msgspec import Struct

from docs.generate.keys import by_tag, key_table
from docs.generate.markdown import blocks, from_template
from rbc.core.commands import AnyCommand
from rbc.line.file.descriptions import table_description


def pages() -> dict[str, str]:
    commands = blocks(*(_section(*each) for each in by_tag(AnyCommand).items()))
    return {"reference/commands.md": from_template("commands.md", commands=commands)}


def _section(command: type[Struct], heading: str) -> str:
    warning = command.danger and f"**Take care.** {command.danger}"
    return blocks(f"### {heading}", table_description(command), warning, key_table(command, {}))
