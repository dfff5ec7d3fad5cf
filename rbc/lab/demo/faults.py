"""The faults that the page of `rbc demo` injects. Each ends by itself."""

from abc import ABC, abstractmethod

from protocol.etcs import Mode
from rbc.lab.demo.traffic import Traffic
from rbc.sim.physics.body import Body
from rbc.sim.physics.stock import Stock
from rbc.sim.world import Train

_LAST_PLACE = 390_000  # centimetres; beyond it a train leaves before a fault could show
_GHOST_RUN = 90_000  # centimetres along the line, well into TTD C
_GHOST_SPEED = 40  # km/h, which the line's ghost train propagation timers allow for
_GHOST_KEEPS_CLEAR = 250  # metres


class _Fault(ABC):
    id: str
    title: str
    lesson: str

    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._world = traffic.world

    @abstractmethod
    def status(self) -> str | None: ...

    @abstractmethod
    def inject(self) -> str | None:
        """Inject the fault. Returns None, or the reason why that is not possible now."""

    @abstractmethod
    def step(self) -> None: ...


class _TrainFault(_Fault):
    """A fault that affects the foremost train in Full Supervision, for a time."""

    seconds: float
    effect: str
    _train: Train | None = None
    _until = 0.0

    def status(self) -> str | None:
        if self._train is None:
            return None
        left = self._until - self._world.now
        return f"Train {self._train.body.name} {self.effect} for another {left:.0f} s."

    def inject(self) -> str | None:
        if self._train:
            return self.status()
        trains = [t for t in self._world.trains.values() if t.body.front_place.offset < _LAST_PLACE]
        running = [train for train in trains if train.onboard.mode is Mode.FS]
        if not (running or trains):
            return "No train is on the open line. One comes in a moment."
        self._train, self._until = (running or trains)[0], self._world.now + self.seconds
        self._switch(self._train, True)
        return None

    def step(self) -> None:
        if self._train and self._world.now >= self._until:
            self._switch(self._train, False)
            self._train = None

    @abstractmethod
    def _switch(self, train: Train, on: bool) -> None: ...


class _LoseIntegrity(_TrainFault):
    id, title = "lose_integrity", "Lose integrity"
    seconds, effect = 60, "reports its integrity lost"
    lesson = (
        "The train may have left wagons behind. The VSS under it turn ambiguous, and those that "
        "it leaves turn unknown instead of free. The next train may only sweep them On Sight, "
        "unless the whole TTD falls free first."
    )

    def _switch(self, train: Train, on: bool) -> None:
        train.body.intact = not on


class _CutRadio(_TrainFault):
    id, title = "cut_radio", "Cut the radio"
    seconds, effect = 70, "has no radio"
    lesson = (
        "The train brakes by itself. When its mute timer expires it could be anywhere in its "
        "authority, so that track turns unknown, except where a TTD is free. When it reports "
        "again, with the same length, the track ahead of it is free again."
    )

    def _switch(self, train: Train, on: bool) -> None:
        train.radio.out_of_order = on


class _GhostTrain(_Fault):
    id, title = "ghost_train", "Send a ghost train"
    lesson = (
        "A vehicle without ETCS enters. The RBC cannot see it, but TTD A and B do: their VSS "
        "turn unknown. Once it may have entered TTD C, unknown spreads there up to the next "
        "train, which turns ambiguous, as the ghost could be right behind it."
    )
    _ghost: Body | None = None

    def status(self) -> str | None:
        if self._ghost:
            return f"A ghost train is at {self._ghost.front_place.offset // 100} m."
        return "The ghost train waits for TTD A and B to clear." if self._traffic.held else None

    def inject(self) -> str | None:
        obstacle, self._traffic.held = self.status(), True
        return obstacle

    def step(self) -> None:
        world, traffic, ghost = self._world, self._traffic, self._ghost
        if ghost is None:
            shown_free = all(world.interlocking.vss.get(name) == "free" for name in "AB")
            if traffic.held and traffic.entry_is_clear and shown_free:
                self._ghost = world.add_vehicle("ghost", traffic.start, stock=Stock(length=40))
        elif ghost.front_place.offset >= _GHOST_RUN:
            world.remove(ghost)
            self._ghost, traffic.held = None, False
        elif world.railway.obstacle(ghost, _GHOST_KEEPS_CLEAR):
            ghost.halt()
        else:
            ghost.move(_GHOST_KEEPS_CLEAR, _GHOST_SPEED)


class DemoFaults:
    """Call `step` after each step of the world, before that of the traffic."""

    def __init__(self, traffic: Traffic) -> None:
        self.all = [kind(traffic) for kind in (_LoseIntegrity, _CutRadio, _GhostTrain)]

    def step(self) -> None:
        for fault in self.all:
            fault.step()
