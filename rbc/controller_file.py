"""The EULYNX file: the object controllers, where they are, and which elements each one has."""

import ipaddress
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

from protocol.eulynx.telegrams import name_fault
from rbc.line.input.textfile import InputError, parse_toml, read_text
from rbc.line.input.validation import did_you_mean, read_fields, read_struct
from rbc.line.model.graph import Line

FORMAT = 1

_Text = Annotated[str, Meta(min_length=1)]


class Tls(Struct, frozen=True):
    """Once loaded, each path is joined to the folder of the file."""

    ca: _Text | None = None
    certificate: _Text | None = None
    key: _Text | None = None
    server_name: _Text | None = None
    verify: bool = True


class Controller(Struct, frozen=True):
    id: _Text
    type: Literal["tds", "point"]
    port: Annotated[int, Meta(ge=1, le=65535)]
    host: _Text = "127.0.0.1"
    ttds: tuple[_Text, ...] | dict[str, _Text] = ()
    point: _Text | None = None
    version: Annotated[int, Meta(ge=0, le=255)] = 1
    checksum: _Text | None = None
    timeout: Annotated[float, Meta(ge=0.1)] = 3.0
    tls: Tls | None = None

    @property
    def sections(self) -> list[tuple[str, str]]:
        """Each TTD's id on the line, and its name in telegrams."""
        ttds = self.ttds
        return list(ttds.items()) if isinstance(ttds, dict) else [(name, name) for name in ttds]

    @property
    def is_local(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.casefold() == "localhost"


class ControllerFile(Struct, frozen=True):
    source: str
    name: str  # the RBC's own, in telegrams
    controllers: tuple[Controller, ...]


class _TopLevel(Struct):
    format: Any = None
    name: _Text = "RBC"
    controller: Any = None


def load_controllers(path: str | os.PathLike[str], line: Line | None = None) -> ControllerFile:
    """Loads the file, and checks it against `line` if one is given. Raises `InputError`."""
    source, problems = os.fspath(path), list[str]()
    raw = parse_toml(read_text(source), source)
    number = raw.get("format")
    if not raw:
        raise InputError(source, ["the file is empty"])
    if isinstance(number, int | float) and FORMAT + 1 <= number < 1e9:
        later = f"format: the file is in format {number}, but this version reads format {FORMAT}"
        raise InputError(source, [later])
    top = read_fields(raw, _TopLevel, "", problems)
    if top["format"] is None:
        problems.append(f'format: missing; begin the file with "format = {FORMAT}"')
    elif top["format"] != FORMAT or top["format"] is True:
        problems.append(f"format: must be the number {FORMAT}")
    if fault := name_fault(top.get("name", "")):
        problems.append(f"name: {fault}")
    tables = top["controller"]
    if not tables:
        problems.append("[[controller]]: missing; the file needs at least one")
    elif not isinstance(tables, list):
        problems.append("controller: write each as a table [[controller]], in double brackets")
    controllers, taken = [], dict[str, str]()
    for count, table in enumerate(tables if isinstance(tables, list) else [], 1):
        label = table.get("id") if isinstance(table, dict) else None
        where = f"[[controller]] {label.strip() if isinstance(label, str) else f'number {count}'}"
        if controller := read_struct(table, Controller, where, problems):
            faults = [*_own_faults(controller), *_clashes(controller, taken)]
            faults += _line_faults(controller, line) if line else ()
            problems += [f"{where}: {fault}" for fault in faults]
            controllers.append(_with_paths(controller, Path(source).parent))
    if problems:
        raise InputError(source, problems)
    return ControllerFile(source, top["name"], tuple(controllers))


def _own_faults(controller: Controller) -> Iterator[str]:
    if fault := name_fault(controller.id):
        yield f"id: {fault}"
    needed, foreign = ("ttds", "point") if controller.type == "tds" else ("point", "ttds")
    if not getattr(controller, needed):
        yield f'{needed}: missing; a controller of type "{controller.type}" needs it'
    if getattr(controller, foreign):
        yield f'{foreign}: not for a controller of type "{controller.type}"'
    names: dict[str, str] = {}
    for ttd, name in controller.sections:
        if fault := name_fault(name):
            yield f'ttds: "{name}" {fault}; give it another name, as in ttds = {{ T1 = "NAME" }}'
        if (other := names.setdefault(name, ttd)) != ttd:
            yield f'ttds: {other} and {ttd} are both named "{name}"'
    if not _is_host(controller.host):
        yield "host: must be an address or a host name, without a port or brackets"
    if controller.checksum and not re.fullmatch(r"([0-9A-Fa-f]{2} *){1,255}", controller.checksum):
        yield "checksum: must be from 1 to 255 bytes, each as two hex digits"
    if tls := controller.tls:
        if tls.key and not tls.certificate:
            yield "tls: key: needs a certificate"
        if tls.ca and not tls.verify:
            yield "tls: ca: has no effect with verify = false; leave one of them out"
        if tls.server_name and not _is_host(tls.server_name):
            yield "tls: server_name: must be an address or a host name"


def _is_host(text: str) -> bool:
    try:
        if ":" in text:
            ipaddress.IPv6Address(text)
            return True
        return re.fullmatch(rb"[\w.-]+", text.encode("idna")) is not None
    except ValueError:
        return False


def _clashes(controller: Controller, taken: dict[str, str]) -> Iterator[str]:
    claims = [f'id: "{controller.id}"', f"port: {controller.port} of {controller.host}"]
    claims += [f'ttds: "{ttd}"' for ttd, _ in controller.sections]
    claims += [f'point: "{controller.point}"'] if controller.point else []
    for claim in claims:
        if claim in taken:
            yield f"{claim} belongs to the controller {taken[claim]} already"
        taken.setdefault(claim, controller.id)


def _line_faults(controller: Controller, line: Line) -> Iterator[str]:
    for ttd, _ in controller.sections:
        if ttd not in line.ttds:
            yield f'ttds: the line has no TTD "{ttd}"{did_you_mean(ttd, line.ttds)}'
    if (point := controller.point) and point not in line.points:
        yield f'point: the line has no point "{point}"{did_you_mean(point, line.points)}'
    if controller.ttds and line.settings.separation.border_detection:
        yield "ttds: the line has border_detection, which needs passages; SCI-TDS gives none here"


def _with_paths(controller: Controller, folder: Path) -> Controller:
    if not (tls := controller.tls):
        return controller
    given = {key: getattr(tls, key) for key in ("ca", "certificate", "key")}
    paths = {key: str(folder / path) for key, path in given.items() if path}
    return replace(controller, tls=replace(tls, **paths))
