"""Loads a line file as a `Line`, or lists all that is wrong with it."""

import gc
import os
from dataclasses import replace
from importlib.resources import files
from pathlib import Path
from typing import Any

from rbc.line.file.areas import Areas, area_view
from rbc.line.file.diamonds import Diamonds
from rbc.line.file.document import Document, future_format, read_document
from rbc.line.file.network import Network
from rbc.line.file.routes import overlap_faults, read_route
from rbc.line.file.sections import Sections
from rbc.line.file.wiring import wire
from rbc.line.file.zones import Zones
from rbc.line.input.textfile import InputError, parse_toml, printable, read_text
from rbc.line.model.graph import DOWN, UP, BaliseGroup, Line
from rbc.line.model.notation import read_place


class LineError(InputError):
    """A line file that cannot be used. `problems` holds every error found."""


def bundled_lines() -> list[str]:
    names = (entry.name for entry in (files("rbc.config") / "lines").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def load_line(name_or_path: str | os.PathLike[str], area: str | None = None) -> Line:
    """Loads the line in a file or, if there is no such file, the bundled line of that name.

    With `area`, it returns only what the RBC of that [[rbc_area]] sees of the line.
    """
    return parse_line(*line_text(name_or_path), area)


def line_text(name_or_path: str | os.PathLike[str]) -> tuple[str, str]:
    """Returns the text that `load_line` would parse, and its name in errors."""
    source = os.fspath(name_or_path)
    if not os.path.exists(source) or os.path.isdir(source):
        bundled = bundled_lines()
        if (name := source.strip().casefold()) in bundled:
            resource = files("rbc.config") / "lines" / f"{name}.toml"
            return resource.read_text("utf-8"), name
        cause = "a folder, not a line file" if os.path.isdir(source) else "no such file"
        raise LineError(source, [f"{cause}; the bundled lines are {', '.join(bundled)}"])
    try:
        return read_text(source), source
    except InputError as error:
        raise LineError(source, error.problems) from None


def parse_line(text: str, source: str = "<line>", area: str | None = None) -> Line:
    """Parses the text of a line file. `source` names it in errors."""
    # Loading makes many objects and little garbage, which the collector would search in vain.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return _parse(text, source, area)
    finally:
        if collecting:
            gc.enable()


def _parse(text: str, source: str, area: str | None) -> Line:
    try:
        raw = parse_toml(text, source)
    except InputError as error:
        raise LineError(source, error.problems) from None
    return replace(line_from_tables(raw, source, area), text=text)


def line_from_tables(raw: dict[str, Any], source: str, area: str | None = None) -> Line:
    if not raw:
        raise LineError(source, ["the file is empty"])
    if problem := future_format(raw):
        raise LineError(source, [problem])
    problems: list[str] = []
    document = read_document(raw, problems)
    network = Network(document, problems)
    groups = _balise_groups(document, network)
    sections = Sections(document, network)
    drafts = [read_route(element, network, sections) for element in document.elements["route"]]
    zones, areas = Zones(document, network), Areas(document, network)
    diamonds = Diamonds(document, network)
    if problems:
        raise LineError(source, problems)
    name = document.name or Path(source).stem
    line = zones.place_on(wire(name, document.settings(), network, sections, drafts, groups))
    line = areas.place_on(diamonds.place_on(line))
    for route in line.routes.values():
        problems += [f"[[route]] {route}: overlap: {fault}" for fault in overlap_faults(route)]
    if problems:
        raise LineError(source, problems)
    if area is None:
        return line
    if area not in line.areas:
        known = f"its areas are {', '.join(line.areas)}" if line.areas else "it has none"
        raise LineError(source, [f'there is no [[rbc_area]] "{printable(area[:80])}"; {known}'])
    return area_view(line, line.areas[area])


def _balise_groups(document: Document, network: Network) -> list[BaliseGroup]:
    groups = []
    seen = set()
    for where, values in document.elements["balise_group"]:
        place = network.read(read_place, values["at"], f"{where}: at") if "at" in values else None
        if "nid_bg" not in values or "nid_c" not in values:
            continue
        nid_c, nid_bg = values["nid_c"], values["nid_bg"]
        if nid_c is None:
            nid_c = document.tables["rbc"].get("nid_c", -1)
        if (nid_c, nid_bg) in seen:
            network.problems.append(f"{where}: nid_bg: another group has the same NID_C and NID_BG")
        seen.add((nid_c, nid_bg))
        if place:
            nominal = DOWN if values.get("reversed") else UP
            groups.append(BaliseGroup(nid_c, nid_bg, place, nominal, values.get("accuracy", 0)))
    return groups
