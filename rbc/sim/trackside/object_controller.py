"""Simulated EULYNX object controllers on loopback: train detection, and points that take time."""

import asyncio
import os
import ssl
from collections.abc import Callable
from typing import Self, cast

from protocol.eulynx import telegrams as t
from protocol.eulynx.framing import HEARTBEAT, BadFrame, Deframer, frame
from rbc.controller_file import Controller, ControllerFile
from rbc.line.input.validation import did_you_mean

_SECTION_ORDERS: dict[str, t.SectionState] = {
    "occupy": "occupied",
    "free": "vacant",
    "disturb": "disturbed",
}
_POINT_ORDERS = ("jam", "trail", "disable", "repair")
_LINK_ORDERS = ("drop", "mute")
ORDERS = (
    f"{', '.join(_SECTION_ORDERS)} TTD; {', '.join(_POINT_ORDERS)} POINT; "
    f"{', '.join(_LINK_ORDERS)} CONTROLLER"
)
_MOST_UNSENT = 2**20  # bytes


class SimulationError(Exception):
    """The message names the cause."""


class _Device:
    """One controller. Its elements keep their state from one connection to the next."""

    def __init__(self, given: Controller, move_time: float, say: Callable[[str], None]) -> None:
        self.given = given
        self.link: _Link | None = None
        self.names = dict(given.sections)
        self._states: dict[str, t.SectionState] = dict.fromkeys(self.names, "vacant")
        self._position: t.Position = "right"
        self._able, self._jammed = True, False
        self._moving: asyncio.TimerHandle | None = None
        self._move_time, self._say = move_time, say

    def say(self, text: str) -> None:
        self._say(f"{self.given.id}: {text}")

    def report_all(self) -> None:
        for ttd, state in self._states.items():
            self.set_section(ttd, state)
        if self.given.point:
            self._report(t.PointPosition(self._position))
            self._report(t.AbilityToMove(self._able))

    def set_section(self, ttd: str, state: t.SectionState) -> None:
        self._states[ttd] = state
        self._report(t.OccupancyStatus(state), self.names[ttd])

    def move(self, to: t.Hand) -> None:
        if not self._able:
            self._report(t.MovementFailed())
        elif self._position == to:
            self._report(t.PointPosition(to))
        else:
            self.say(f"moving to the {to}")
            self._lie("no_end_position")
            self._moving = asyncio.get_running_loop().call_later(self._move_time, self._arrive, to)

    def obey_point_order(self, order: str) -> None:
        if order == "trail":
            if self._moving:
                self._report(t.MovementFailed())
            self._lie("unintended")
        elif order == "jam":
            self._jammed = True
        else:
            self._able, self._jammed = order == "repair", self._jammed and order != "repair"
            self._report(t.AbilityToMove(self._able))

    def halt(self) -> None:
        if self._moving:
            self._moving.cancel()
        self._moving = None

    def _arrive(self, at: t.Hand) -> None:
        self.halt()
        if self._jammed or not self._able:
            self.say("the movement has failed")
            self._report(t.MovementFailed())
        else:
            self.say(f"lies {at}")
            self._lie(at)

    def _lie(self, position: t.Position) -> None:
        self.halt()
        self._position = position
        self._report(t.PointPosition(position))

    def _report(self, body: t.Body, sender: str | None = None) -> None:
        if self.link and self.link.initialised:
            self.link.send(body, sender)


class _Link(asyncio.Protocol):
    """A connection from the RBC. A new one replaces the one before."""

    def __init__(self, device: _Device, rbc: str) -> None:
        self.initialised = self.muted = self._checked = False
        self._device, self._given, self._rbc = device, device.given, rbc
        self._frames = Deframer()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if self._device.link:
            self._device.link.transport.abort()
        self._device.link = self
        self._send_heartbeat()

    def connection_lost(self, exc: Exception | None) -> None:
        self._next_heartbeat.cancel()
        if self._device.link is self:
            self._device.link = None
            self._device.say("disconnected")

    def data_received(self, data: bytes) -> None:
        try:
            for telegram in self._frames.feed(data):
                if telegram and not self.muted and not self.transport.is_closing():
                    self._take(t.decode(telegram))
        except (BadFrame, t.BadTelegram) as error:
            self._close("formal_error", str(error))

    def send(self, body: t.Body, sender: str | None = None) -> None:
        telegram = t.Telegram(self._given.type, sender or self._given.id, self._rbc, body)
        self._write(frame(t.encode(telegram)))

    def _take(self, telegram: t.Telegram) -> None:
        given, device = self._given, self._device
        address = (telegram.protocol, telegram.sender, telegram.receiver)
        match telegram.body:
            case _ if address != (given.type, self._rbc, given.id):
                self._close("content_error", f"not from {self._rbc} to this controller: {telegram}")
            case t.Close(reason):
                device.say(f"the RBC closes the connection: {reason}")
                self.transport.close()
            case t.VersionCheck(version) if not self._checked:
                self._checked = version == given.version
                checksum = bytes.fromhex(given.checksum or "") if self._checked else b""
                self.send(t.VersionAnswer(self._checked, given.version, checksum))
            case t.InitialisationRequest() if self._checked and not self.initialised:
                self.send(t.InitialisationStarted())
                self.initialised = True
                device.report_all()
                self.send(t.InitialisationCompleted())
                device.say("initialised")
            case t.MovePoint(position) if self.initialised:
                device.move(position)
            case body:
                self._close("protocol_error", f"{body} is not expected")

    def _close(self, reason: t.CloseReason, message: str) -> None:
        self._device.say(message)
        self.send(t.Close(reason))
        self.transport.close()

    def _send_heartbeat(self) -> None:
        self._write(HEARTBEAT)
        period = min(self._given.timeout / 4, 1)
        self._next_heartbeat: asyncio.TimerHandle = asyncio.get_running_loop().call_later(
            period, self._send_heartbeat
        )

    def _write(self, data: bytes) -> None:
        if self.transport.get_write_buffer_size() > _MOST_UNSENT:
            self.transport.abort()
        if not self.muted and not self.transport.is_closing():
            self.transport.write(data)


class ObjectControllers:
    """Each controller of a file listens for as long as the `async with` block runs.

    Sections start vacant, and points to the right. `tls` serves those that have a `tls` table.
    """

    def __init__(
        self,
        file: ControllerFile,
        move_time: float = 3.0,
        tls: ssl.SSLContext | None = None,
        say: Callable[[str], None] = lambda text: None,
    ) -> None:
        for each in file.controllers:
            if not each.is_local:
                raise SimulationError(f"{each.id}: the host {each.host} is not on loopback")
            if each.tls and not tls:
                raise SimulationError(f"{each.id}: it uses TLS, so give --certificate and --key")
        self._rbc, self._tls = file.name, tls
        self._devices = [_Device(each, move_time, say) for each in file.controllers]
        self._servers: list[asyncio.Server] = []

    async def __aenter__(self) -> Self:
        for device in self._devices:
            try:
                await self._listen(device)
            except OSError as error:
                await self.__aexit__()
                cause = os.strerror(error.errno) if error.errno else error
                given = device.given
                raise SimulationError(
                    f"{given.id}: cannot listen on port {given.port}: {cause}"
                ) from None
        return self

    async def __aexit__(self, *_: object) -> None:
        for server in self._servers:
            server.close()
        for device in self._devices:
            device.halt()
            if device.link:
                device.link.send(t.Close("normal"))
                device.link.transport.abort()
        await asyncio.sleep(0)  # transports close on the loop's next turn

    def order(self, text: str) -> None:
        """Obey one of `ORDERS`, such as "occupy T1". Raises `SimulationError`."""
        word, name = [*text.split(maxsplit=1), "", ""][:2]
        word, name, devices = word.lower(), name.strip(), self._devices
        if word in _SECTION_ORDERS:
            device = _find("TTD", name, {ttd: each for each in devices for ttd in each.names})
            device.set_section(name, _SECTION_ORDERS[word])
        elif word in _POINT_ORDERS:
            points = {each.given.point: each for each in devices if each.given.point}
            _find("point", name, points).obey_point_order(word)
        elif word in _LINK_ORDERS:
            link = _find("controller", name, {each.given.id: each for each in devices}).link
            if link is None:
                raise SimulationError(f"{name} is not connected")
            link.muted = True
            if word == "drop":
                link.transport.abort()
        else:
            raise SimulationError(f'"{word[:40]}" is no order; they are: {ORDERS}')

    async def _listen(self, device: _Device) -> None:
        given = device.given
        host = "127.0.0.1" if given.host.casefold() == "localhost" else given.host
        server = await asyncio.get_running_loop().create_server(
            lambda: _Link(device, self._rbc), host, given.port, ssl=self._tls if given.tls else None
        )
        self._servers.append(server)
        device.say(f"listening on {host}, port {given.port}")


def _find(kind: str, name: str, devices: dict[str, _Device]) -> _Device:
    if name not in devices:
        raise SimulationError(f'the file has no {kind} "{name[:40]}"{did_you_mean(name, devices)}')
    return devices[name]
