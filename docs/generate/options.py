"""The reference of the `rbc` command, from its typer app."""

from collections.abc import Iterator
from enum import Enum
from inspect import cleandoc
from typing import Any, Literal, get_args, get_origin, get_type_hints

from typer.main import get_command
from typer.models import ParameterInfo

from docs.generate.markdown import alternatives, blocks, from_template, link, table
from rbc.cli.main import app


def pages() -> dict[str, str]:
    found = dict(commands("rbc", get_command(app)))
    summaries = (
        (link(f"`{name}`", name), _paragraphs(command)[0]) for name, command in found.items()
    )
    page = from_template(
        "options.md",
        overview=table(("Command", "Job"), summaries),
        commands=blocks(*(_section(*each) for each in found.items())),
    )
    return {"reference/options.md": page}


def commands(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    """Each command that can be run, with its full name."""
    if not hasattr(command, "commands"):
        yield name, command
        return
    for word, subcommand in command.commands.items():
        yield from commands(f"{name} {word}", subcommand)


def _paragraphs(command: Any) -> list[str]:
    return [" ".join(text.split()) for text in cleandoc(command.help).split("\n\n")]


def _section(name: str, command: Any) -> str:
    hints = get_type_hints(command.callback.__wrapped__, include_extras=True)
    shown = [each for each in command.params if not each.hidden]
    columns = {
        "Argument or option": [_spelling(each) for each in shown],
        "Variable": [f"`{each.envvar}`" if each.envvar else "" for each in shown],
        "Default": [_default(each) for each in shown],
        "Meaning": [_meaning(each, hints[each.name]) for each in shown],
    }
    used = {heading: cells for heading, cells in columns.items() if any(cells)}
    options = table(list(used), zip(*used.values(), strict=True))
    return blocks(f"## `{name}`", *_paragraphs(command), options)


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return f"`{parameter.metavar or parameter.name.upper()}`"
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    return ", ".join(f"`{flag}{value}`" for flag in (*parameter.opts, *parameter.secondary_opts))


def _default(parameter: Any) -> str:
    default = parameter.default
    if parameter.required:
        return "required"
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    if parameter.secondary_opts:
        return f"`{(parameter.opts if default else parameter.secondary_opts)[0]}`"
    if default is None or default is False:
        return ""
    return f"`{default.value if isinstance(default, Enum) else default}`"


def _meaning(parameter: Any, annotation: Any) -> str:
    kind, *extras = get_args(annotation)
    info = next(extra for extra in extras if isinstance(extra, ParameterInfo))
    sentences = [parameter.help]
    if choices := [f"`{choice}`" for choice in _choices(kind)]:
        sentences.append(f"It is {alternatives(choices)}.")
    if info.min is not None:
        limit = "at least {:,}" if info.max is None else "from {:,} to {:,}"
        sentences.append(f"It is {limit.format(info.min, info.max)}.")
    return " ".join(sentences)


def _choices(kind: Any) -> list[str]:
    if get_origin(kind) is Literal:
        return list(get_args(kind))
    if isinstance(kind, type) and issubclass(kind, Enum):
        return [member.value for member in kind]
    return [choice for part in get_args(kind) for choice in _choices(part)]
