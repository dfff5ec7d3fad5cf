"""The whole simulated railway. Only bytes pass between it and the RBC.

Time moves in fixed steps. What leaves for the RBC carries its exact time of arrival; what comes
from it takes effect at the end of the step in which it arrives.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from random import Random
from typing import Literal

from protocol.etcs import Mode
from rbc.line import Line, parse_place
from rbc.line.model.graph import DOWN, UP, Place, centimetres
from rbc.line.model.overlay import Overlay
from rbc.line.model.zone_tables import RadioHole
from rbc.sim.onboard.cab import Cab
from rbc.sim.onboard.impostor import Impostor
from rbc.sim.onboard.lies import Lie
from rbc.sim.onboard.position.odometry import Chain
from rbc.sim.onboard.radio.refusal import Rejection
from rbc.sim.onboard.unit import Onboard
from rbc.sim.physics.body import Body
from rbc.sim.physics.railway import Railway
from rbc.sim.physics.stock import Equipment, SimulationError, Stock
from rbc.sim.staff.driver import Driver
from rbc.sim.trackside.areas import Areas, identity
from rbc.sim.trackside.border_equipment import BorderEquipment
from rbc.sim.trackside.interlocking import Interlocking
from rbc.sim.transport.channel import Channel
from rbc.sim.transport.outbox import INTERLOCKING, Outbox

TOLERANCE = 2  # metres, for the rounding of distances on the wire
_DEFAULT_STOCK = Stock()


@dataclass(slots=True, eq=False)
class Train:
    """A body with an on-board. Its mission starts with `cab.open_desk()`."""

    body: Body
    onboard: Onboard
    cab: Cab
    driver: Driver
    radio: Channel

    def metres_to(self, reading: float, chain: Chain | None = None) -> float:
        """The true metres from the front end to a reading in its authority, or in a chain."""
        odometry, authority = self.onboard.odometry, self.onboard.authority
        chain = chain or (authority.chain if authority else None)
        run = odometry.run_forwards(chain) if chain else 0
        return reading - odometry.front + run * (1 - 1 / odometry.gain)

    def is_on_sight(self, start: float, end: float, tolerance: float = TOLERANCE) -> bool:
        """Whether its authority is On Sight all the way between two distances ahead.

        The track from the end of authority to the danger point has the mode of that end. The
        exception is an area that begins there, and is an SvL until the train is in it. An overlap
        is never On Sight.
        """
        if (authority := self.onboard.authority) is None:
            return self.onboard.mode == Mode.SR
        if self.driver.sweeps:
            return True
        areas, eoa = authority.areas, self.metres_to(authority.eoa)
        guarded = (a for a in areas if a.start_is_svl and eoa < self.metres_to(a.start) <= start)
        if not (authority.overlap or any(guarded)):
            start, end = min(start, eoa), min(end, eoa)
        for low, high in sorted((self.metres_to(a.start), self.metres_to(a.end)) for a in areas):
            if low - tolerance <= start <= high + tolerance:
                if end <= high + tolerance:
                    return True
                start = high
        return False


class World:
    def __init__(self, line: Line, seed: int = 0, step: float = 0.5) -> None:
        if not 0.01 <= step <= 2:
            raise SimulationError(f"the step is {step} s; use 0.01 to 2 s")
        self.line = line
        self.step_time = step
        self.now = 0.0
        self.outbox = Outbox()
        self.areas = Areas(line)
        self.railway = Railway(line)
        self.interlocking = Interlocking(self.railway, self.outbox)
        self.trains: dict[str, Train] = {}
        self.rejections: list[Rejection] = []
        self._holes = Overlay(
            (name, zone.pieces) for name, zone in line.zones_of(RadioHole).items()
        )
        self.radio_holes = {
            n for n, zone in line.zones_of(RadioHole).items() if zone.table.permanent
        }
        """The radio holes in which there really is no radio at present."""
        self._impostors: list[Impostor] = []
        self._border_equipment = BorderEquipment(line, self.areas)
        self._seed = seed
        self._steps = 0
        self._link_numbers = count(INTERLOCKING + 1)

    @property
    def faults(self) -> list[Rejection]:
        """The rejections that no race explains."""
        return [rejection for rejection in self.rejections if rejection.fault]

    # Time, and bytes from the RBC

    def step(self) -> None:
        """Move on by `step_time`. What is then due for the RBC waits in `outbox`."""
        trains = self.trains.values()
        for train in trains:
            train.driver.drive(self.step_time, self.interlocking)
        if self.line.borders:
            self._border_equipment.hold_unfitted(self.railway, self.interlocking)
        self._steps += 1
        now = self.now = self._steps * self.step_time
        self.railway.step(now)
        self.interlocking.step(now)
        for train in trains:
            body = train.body
            if self.line.borders:
                self._border_equipment.read_balises(self.railway, body, train.onboard)
            if self._holes:
                holes = self.railway.meets(body, self._holes, -0.01, 0)
                train.radio.in_hole = any(hole.item in self.radio_holes for hole in holes)
            train.onboard.step(now, body.moved, body.speed, body.passed, body.intact)
            if body.moved and self.line.areas:
                self.areas.read_balises(body, train.onboard)
            train.radio.step(now)
        for impostor in self._impostors:
            impostor.step(now)
        self._end_impostors()

    def from_rbc(self, link: int, data: bytes | None, at: float, lag: float = 0) -> None:
        """Take a message or a line that the RBC sent at `at`, or None if it closed the link.

        The RBC may not yet have seen what left the outbox in the `lag` seconds before.
        """
        if link <= INTERLOCKING:
            self.interlocking.from_rbc(data, link)
            return
        callers: list[Train | Impostor] = [*self.trains.values(), *self._impostors]
        for caller in callers:
            if caller.radio.from_rbc(link, data, at, at - lag):
                return

    # Faulty on-boards

    def lie(self, train: Train, lie: Lie | None) -> None:
        """Make an on-board tell a lie, in place of any earlier one. None ends the lie."""
        train.onboard.lying.end()
        self._end_impostors()
        if lie:
            train.onboard.lying.begin(lie)
            if lie.kind in ("second_report", "second_start"):
                stock = replace(train.body.stock, length=train.body.length / 100)
                self._impostors.append(Impostor(train.onboard, stock, lie, train.radio))

    def _end_impostors(self) -> None:
        for impostor in [each for each in self._impostors if each.real.lies.kind is None]:
            impostor.radio.hang_up()
            self._impostors.remove(impostor)

    # Vehicles

    def add_vehicle(
        self, name: str, front: Place | str, direction: int = UP, stock: Stock = _DEFAULT_STOCK
    ) -> Body:
        """Add a body with no on-board, such as a ghost train. `Body.move` moves it."""
        if direction not in (UP, DOWN):
            raise SimulationError(f"{name}: direction is {direction!r}; use UP (1) or DOWN (-1)")
        try:
            place = parse_place(self.line, front) if isinstance(front, str) else front
        except ValueError as cause:
            raise SimulationError(f"{name}: {cause}") from None
        return self.railway.place(name, stock, place, direction)

    def add_train(
        self,
        name: str,
        front: Place | str,
        equipment: Equipment,
        direction: int = UP,
        stock: Stock = _DEFAULT_STOCK,
    ) -> Train:
        self._check_engine(equipment)
        return self.equip(self.add_vehicle(name, front, direction, stock), equipment)

    def equip(self, body: Body, equipment: Equipment) -> Train:
        """Switch on an on-board, in Stand By, at the front end of a body."""
        self._check_engine(equipment)
        if body.name in self.trains:
            raise SimulationError(f"{body.name} already has an on-board")
        if centimetres(equipment.cab) >= body.length:
            raise SimulationError(f"{body.name} is too short for a cab at {equipment.cab:g} m")
        body.antenna = centimetres(equipment.cab)
        stock = replace(body.stock, length=body.length / 100)
        onboard = Onboard(stock, equipment, self.rejections, partial(self.railway.turn, body))
        if self.line.areas:
            area = self.line.areas.get(equipment.rbc or "") or self.areas.nearest(
                self.railway, body
            )
            onboard.session.rbc = onboard.handover.contact = identity(area)
        onboard.step(self.now)
        if equipment.position != "unknown" and (stored := self.railway.last_group(body)):
            group, nominal, behind = stored
            onboard.odometry.recall(group.nid_lrbg, nominal, behind, group.accuracy)
            onboard.odometry.status = equipment.position
        # Each train has its own random stream, so that removing one does not change the others.
        random = Random(f"{self._seed} {equipment.nid_engine}")
        radio = Channel(onboard, self.outbox, random, self._link_numbers.__next__)
        cab = Cab(onboard)
        train = Train(body, onboard, cab, Driver(self.railway, body, onboard, cab), radio)
        self.trains[body.name] = train
        return train

    def remove(self, body: Body) -> None:
        """Lift a body off the track. Its on-board falls silent."""
        self._switch_off(body)
        self.railway.remove(body)

    def split(self, body: Body, metres: float, name: str) -> Body:
        """Uncouple all but the first `metres` at a standstill. The driver enters the new length."""
        if body.speed:
            raise SimulationError(f"{body.name} must stand to be split")
        rest = self._part(body, metres, name)
        self.enter_length(body)
        return rest

    def break_coupling(self, body: Body, metres: float, name: str) -> Body:
        """The brake pipe parts with the coupling, so both parts brake to a stand."""
        rest = self._part(body, metres, name)
        body.intact, rest.parted_from = False, body
        body.emergency = rest.emergency = bool(body.speed)
        return rest

    def _part(self, body: Body, metres: float, name: str) -> Body:
        if body.antenna and centimetres(metres) <= body.antenna:
            raise SimulationError(
                f"{body.name} would lose its cab, {body.antenna / 100:g} m from its front end"
            )
        return self.railway.split(body, metres, name)

    def join(self, body: Body, other: Body) -> None:
        """Couple two bodies that touch into the first. The other's on-board falls silent."""
        gained = self.railway.join(body, other)
        self._switch_off(other)
        if train := self.trains.get(body.name):
            onboard = train.onboard
            onboard.odometry.front += gained
            if onboard.equipment.consist_length and (
                onboard.mode == Mode.SB or not onboard.data.valid
            ):
                body.antenna += centimetres(gained)  # the driver stays in the cab
                onboard.odometry.antenna = body.antenna / 100
            elif gained and (
                stored := self.railway.last_group(body)
            ):  # the last group that the new front end passed
                group, nominal, behind = stored
                train.onboard.odometry.recall(group.nid_lrbg, nominal, behind, group.accuracy)
            train.driver.couple = False
        self.enter_length(body)

    def store_position(self, train: Train, status: Literal["invalid", "unknown"]) -> None:
        """Make the stored position invalid or unknown, as after a loss of power."""
        odometry = train.onboard.odometry
        if status == "unknown":
            odometry.delete(train.onboard.session.next_time)
        elif odometry.lrbg:
            odometry.status = status

    def enter_length(self, body: Body) -> None:
        """The driver enters the true length, and the integrity monitor takes the train as whole."""
        body.intact = True
        if train := self.trains.get(body.name):
            train.cab.enter_length(body.length / 100)

    def change_cab(self, train: Train) -> None:
        """End the mission, and make the rear end the front end. The desk there is still closed."""
        train.cab.close_desk()
        if train.body.speed or train.body.in_scripted_move:
            raise SimulationError(f"{train.body.name} must stand for a change of cab")
        self.railway.turn(train.body)
        train.body.antenna = 0
        train.onboard.orientation.change_cab(train.body.length / 100)
        train.driver.stop_at, train.driver.points, train.driver.backwards = None, None, False

    def _switch_off(self, body: Body) -> None:
        if train := self.trains.pop(body.name, None):
            train.radio.hang_up()
            self.lie(train, None)

    def _check_engine(self, equipment: Equipment) -> None:
        if equipment.rbc is not None and equipment.rbc not in self.line.areas:
            raise SimulationError(f"the line has no RBC area {equipment.rbc!r}")
        for name, train in self.trains.items():
            if train.onboard.equipment.nid_engine == equipment.nid_engine:
                raise SimulationError(f"{name} already has NID_ENGINE {equipment.nid_engine}")
