"""The parts that depend on the method of train separation."""

from rbc.agenda import Agenda
from rbc.authority.planning.moving_block import MovingBlockPlanner
from rbc.authority.planning.planner import Planner
from rbc.authority.planning.vss import VssPlanner
from rbc.authority.procedure import Procedures
from rbc.authority.reservations import Reservations
from rbc.line.model.graph import Line
from rbc.occupancy.interface import Occupancy
from rbc.occupancy.moving_block import vss_index
from rbc.occupancy.moving_block.engine import MovingBlock
from rbc.occupancy.vss.engine import VssOccupancy
from rbc.occupancy.vss.rules import machine
from rbc.occupancy.wayside import Wayside
from rbc.plan_execution.planner import PermissionPlanner

RULE_NAMES = {"vss": machine.RULE_NAMES, "moving_block": vss_index.RULE_NAMES}


def parts(
    agenda: Agenda, line: Line, wayside: Wayside, reservations: Reservations
) -> tuple[Occupancy, Planner]:
    if line.settings.separation.method == "vss":
        sections = VssOccupancy(agenda, line, wayside, reservations)
        return sections, VssPlanner(line, wayside, sections, reservations, Procedures())
    objects = MovingBlock(agenda, line, wayside, reservations)
    planned = line.settings.authority.control == "plan_execution"
    planner = PermissionPlanner if planned else MovingBlockPlanner
    return objects, planner(line, wayside, objects, reservations, Procedures())
