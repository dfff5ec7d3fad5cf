"""The signaller and the drivers of a small line. Each of their actions is recorded."""

from protocol.etcs import Mode
from rbc.lab.campaign.exhaustive.railways import LENGTH, LOOP, Railway, Way, scenario_and_line
from rbc.lab.campaign.recording import Recording
from rbc.lab.scenario.file import format as do
from rbc.lab.scenario.recovery import needs
from rbc.line.model.graph import UP
from rbc.sim.physics.body import Body
from rbc.sim.world import Train

_AT_REST = 6  # seconds without a movement, after which a train is taken to be held up
_TO_START = 20  # seconds
_LONGEST_RUN = 300  # seconds
_EDGE_STARTS = {"main": 0, "west": 0, "north": LOOP[0], "south": LOOP[0], "east": LOOP[1]}


class Impossible(BaseException):
    """An operation cannot be done now, or would break an assumption. That is no violation."""


class Operator:
    def __init__(self, railway: Railway) -> None:
        self.railway = railway
        self.recording = Recording(*scenario_and_line(railway))
        self.stage = self.recording.stage
        self.world = self.stage.world
        self.withdrawn: str | None = None  # a route that has been unset under a train

    def do(self, *actions: do.Action) -> None:
        for action in actions:
            require(self.recording.attempt(action))

    def wait(self, seconds: float) -> None:
        self.do(do.Wait(seconds=seconds))

    def command(self, kind: str, train: Train) -> None:
        self.do(do.Command(command={"type": kind, "train": number_of(train)}, refused="maybe"))

    # Where things are

    def way_of(self, body: Body) -> Way:
        ways = self.railway.ways("up" if body.path.last.sign == UP else "down")
        edges = {segment.edge.id for _, segment in body.segments()}
        return next((way for way in ways if way.track in edges), ways[0])

    def distance_of(self, body: Body) -> float:
        """The metres from the beginning of a body's way to its front end."""
        front = body.front_place
        metres = _EDGE_STARTS[front.edge.id] + front.offset / 100
        return metres if body.path.last.sign == UP else LENGTH - metres

    def routes_of(self, body: Body) -> list[str]:
        """The routes from the one under a body's rear end to the end of the line."""
        way, rear = self.way_of(body), self.distance_of(body) - body.length / 100
        return [name for name, end in zip(way.routes, way.limits[1:], strict=True) if end > rear]

    def on_missions(self) -> list[Train]:
        return [train for train in self.world.trains.values() if train.onboard.desk_open]

    # Routes

    def unset_all_but(self, kept: set[str]) -> None:
        interlocking = self.world.interlocking
        unwanted = [
            n for n in self.world.line.routes if interlocking.is_wanted(n) and n not in kept
        ]
        self.do(*(do.SetRoute(id=name, state="unset") for name in unwanted))
        if unwanted:
            self.wait(4)

    def set_routes(self, train: Train, call_on: bool = False) -> None:
        """Set as many of a train's routes as possible. The terminus stays clear for new trains."""
        direction = self.way_of(train.body).direction
        kept = {name for each in self.on_missions() for name in self.routes_of(each.body)}
        self.unset_all_but(kept | {n for way in self.railway.ways(direction) for n in way.routes})
        self.withdrawn = None
        for name in self.routes_of(train.body)[:-1]:
            route = do.SetRoute(id=name, state="call_on" if call_on else "set")
            if not self.recording.attempt(route):
                break

    # Running

    def come_to_rest(self, *trains: Train) -> None:
        """Wait until none of these trains has moved for a while."""
        moved_at = began = self.world.now
        while self.world.now < min(moved_at + _AT_REST, began + _LONGEST_RUN):
            self.wait(self.world.step_time)
            if any(train.body.moved for train in trains):
                moved_at = self.world.now

    def await_start(self, train: Train) -> None:
        """Wait for a short time until the train has an authorisation of any kind."""
        end = self.world.now + _TO_START
        while train.onboard.mode in (Mode.SB, Mode.PT) and self.world.now < end:
            self.wait(self.world.step_time)

    def run(self, train: Train, stop: float) -> None:
        """Drive to a stop, or until held up. The train gets the help that the RBC says it needs."""
        self.set_routes(train)
        place = self.way_of(train.body).place(stop)
        self.do(do.Drive(train=number_of(train), to=place, wait=False))
        self.await_start(train)
        self.come_to_rest(train)
        if self.distance_of(train.body) < stop - 5 and self.assist(train):
            self.await_start(train)
            self.come_to_rest(train)
            self.set_routes(train)
        self.do(do.Drive(train=number_of(train), speed=0, wait=False))

    def assist(self, train: Train) -> bool:
        """Give a train the SR or the call-on that it waits for. Returns whether it did."""
        state = self.stage.lab.state()
        if (record := needs.record_of(state, train)) is None:
            return False
        if record["needs_staff_responsible"]:
            order = needs.staff_responsible(self.world, record, train)
            return bool(
                order and self.recording.attempt(do.Command(command=order, refused="maybe"))
            )
        if sweeps := needs.has_to_sweep(self.world, state, train):
            self.set_routes(train, call_on=True)
        return sweeps


def number_of(train: Train) -> int:
    return train.onboard.equipment.nid_engine


def require(condition: object) -> None:
    if not condition:
        raise Impossible
