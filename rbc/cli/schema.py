"""`rbc schema`: the descriptions of the files and of the HTTP routes, for other tools."""

import json
from enum import StrEnum
from typing import Annotated, Any

import typer

from rbc.cli.output import print_line


class _Kind(StrEnum):
    LINE = "line"
    SCENARIO = "scenario"
    OPENAPI = "openapi"


def schema(
    kind: Annotated[_Kind, typer.Argument(case_sensitive=False, help="What to describe.")],
) -> None:
    """Print the JSON Schema of a line or scenario file, or the OpenAPI description."""
    print_line(json.dumps(_document(kind), indent=2, allow_nan=False))


def _document(kind: _Kind) -> dict[str, Any]:
    if kind is _Kind.LINE:
        from rbc.line.file.json_schema import line_schema

        return line_schema()
    if kind is _Kind.SCENARIO:
        from rbc.lab.scenario.file.json_schema import scenario_schema

        return scenario_schema()
    from rbc.service.http.routes import description

    return description()
