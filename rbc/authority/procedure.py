"""The places at which a procedure takes part in giving authorities."""

from collections.abc import Iterable

from protocol.etcs import Message
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.constraints import Constraint
from rbc.authority.planning.plan import Plan
from rbc.line.model.graph import Vss
from rbc.occupancy.interface import Extent
from rbc.trains.train import Train


class Procedure:
    """A procedure overrides the hooks that it needs. The first six make an MA, in order."""

    def begin(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Add track that lies in rear of the first route."""

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterable[Constraint]:
        """Says where the train must not go, or may go only On Sight. It only reads the plan."""
        return ()

    def cut_short(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Cuts the plan short of a crossing or a border that is not ready, and gets that ready."""

    def avoid(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Cuts the plan if it must not end where it does. It is called until no procedure cuts."""

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Sets how the plan ends, such as with a danger point or an overlap."""

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        """Adds packets to the MA, which may yet be cut and described again, or not be sent."""

    def pass_on(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Acts on the plan of a train that another RBC supervises, in place of the issuer."""

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        """The train has reported, been moved on by a TTD, or been lost."""

    def sets_back(self, train: Train, reach: int) -> None:
        """The train has no place, and may get as far as `reach` in rear of its last one."""

    def message_received(self, movement: Movement, message: Message) -> None:
        """The train has sent a message within its session."""

    def after_planning(self) -> None:
        """All planning for the event is done."""

    def released(self, train: Train) -> None:
        """The train is known to hold no authority any more."""

    def forget(self, train: Train) -> None:
        """The train's mission has ended, or its record is dropped."""

    def authorise(self, movement: Movement) -> bool:
        """The dispatcher lets the train go on. True if it was waiting for this procedure."""
        return False

    def why_unavailable(self, vss: Vss, train: Train | None) -> str | None:
        """Why a VSS cannot be given to a train for an overlap or an SR order, or to an area."""
        return None

    def why_no_entry(self, vss: Vss) -> str | None:
        """Why only a train that is there already, or is called on, may have a VSS in SR."""
        return None

    def interlocking_connected(self) -> None:
        """An interlocking has connected."""


class Procedures:
    """For each hook, the procedures that override it, so that the others cost nothing."""

    def __init__(self) -> None:
        self.use(())

    def use(self, procedures: Iterable[Procedure]) -> None:
        procedures = list(procedures)

        def having(hook: str) -> list[Procedure]:
            return [p for p in procedures if getattr(type(p), hook) is not getattr(Procedure, hook)]

        self.begin = [each.begin for each in having("begin")]
        self.constraints = [each.constraints for each in having("constraints")]
        self.cut_short = [each.cut_short for each in having("cut_short")]
        self.pass_on = [each.pass_on for each in having("pass_on")]
        self.avoid = [each.avoid for each in having("avoid")]
        self.finish = [each.finish for each in having("finish")]
        self.describe = [each.describe for each in having("describe")]
        self.moved = [each.moved for each in having("moved")]
        self.sets_back = [each.sets_back for each in having("sets_back")]
        self.message_received = [each.message_received for each in having("message_received")]
        self.after_planning = [each.after_planning for each in having("after_planning")]
        self.released = [each.released for each in having("released")]
        self.forget = [each.forget for each in having("forget")]
        self.authorise = [each.authorise for each in having("authorise")]
        self.why_unavailable = [each.why_unavailable for each in having("why_unavailable")]
        self.why_no_entry = [each.why_no_entry for each in having("why_no_entry")]
        self.interlocking_connected = [
            each.interlocking_connected for each in having("interlocking_connected")
        ]

    def avoid_all(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Runs `avoid` on a finished plan that has been cut, until its end stays put.

        Avoiding one zone may lead into another.
        """
        before = None
        while plan.limit != before:
            before = plan.limit
            for avoid in self.avoid:
                avoid(plan, movement, extent)
