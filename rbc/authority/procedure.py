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
    """Each overrides what it needs. The first six are the steps of making an MA, in order."""

    def begin(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Add track that lies in rear of the first route."""

    def constraints(self, plan: Plan, movement: Movement, extent: Extent) -> Iterable[Constraint]:
        """Where the train must not go, or only On Sight. The plan is only read."""
        return ()

    def approach(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Prepare a crossing or a border that the train can get to, and cut the plan to suit."""

    def avoid(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Cut the plan if it must not end where it does. Repeated until none does so."""

    def finish(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Say how it ends."""

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        """Add packets. The MA may yet be cut and described again, or not be sent."""

    def pass_on(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Act on the plan of a train that another RBC supervises. The issuer does not."""

    def moved(self, movement: Movement, extent: Extent | None) -> None:
        """The train has reported, been moved on by a TTD, or been lost."""

    def sets_back(self, train: Train, reach: int) -> None:
        """It has no place, and may get this far in rear of its last one."""

    def said(self, movement: Movement, message: Message) -> None:
        """Any message within a session."""

    def settled(self) -> None:
        """All planning for the event is done."""

    def released(self, train: Train) -> None:
        """It is known to hold no authority any more."""

    def forget(self, train: Train) -> None:
        """Its mission has ended, or its record is dropped."""

    def authorise(self, movement: Movement) -> bool:
        """The dispatcher lets the train go on. True if it was waiting for this procedure."""
        return False

    def bars(self, vss: Vss, train: Train | None) -> str | None:
        """Why a VSS cannot be given to a train for an overlap or an SR order, or to an area."""
        return None

    def bars_entry(self, vss: Vss) -> str | None:
        """Why only a train that is there already, or is called on, may have a VSS in SR."""
        return None

    def greet(self) -> None:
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
        self.approach = [each.approach for each in having("approach")]
        self.pass_on = [each.pass_on for each in having("pass_on")]
        self.avoid = [each.avoid for each in having("avoid")]
        self.finish = [each.finish for each in having("finish")]
        self.describe = [each.describe for each in having("describe")]
        self.moved = [each.moved for each in having("moved")]
        self.sets_back = [each.sets_back for each in having("sets_back")]
        self.said = [each.said for each in having("said")]
        self.settled = [each.settled for each in having("settled")]
        self.released = [each.released for each in having("released")]
        self.forget = [each.forget for each in having("forget")]
        self.authorise = [each.authorise for each in having("authorise")]
        self.bars = [each.bars for each in having("bars")]
        self.bars_entry = [each.bars_entry for each in having("bars_entry")]
        self.greet = [each.greet for each in having("greet")]

    def avoid_all(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """For a finished plan that has been cut. Avoiding one zone may lead into another."""
        before = None
        while plan.limit != before:
            before = plan.limit
            for avoid in self.avoid:
                avoid(plan, movement, extent)
