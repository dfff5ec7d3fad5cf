"""The authority of a train that leaves: up to the border, and over what the next RBC offers."""

from math import inf

from protocol.etcs import Version
from protocol.etcs.fallback import common_version
from rbc.authority.messages.encoding import Description
from rbc.authority.movement import Movement
from rbc.authority.planning.plan import Plan
from rbc.authority.procedure import Procedure
from rbc.authority.reasons import Cause, Reason
from rbc.authority.reservations import Hold
from rbc.handover import route_information
from rbc.handover.links import Link
from rbc.handover.orders import transition_order
from rbc.handover.outgoing.departure import Departure, rear_margin
from rbc.handover.outgoing.handing_over import HandingOver
from rbc.line.input.textfile import printable
from rbc.line.model.graph import RbcArea
from rbc.occupancy.interface import Extent
from rbc.procedures.context import Context
from rbc.trains.sessions.versions import send_system_version
from rbc.trains.train import Ending, Train


class OnwardAuthorities(Procedure):
    def __init__(
        self, context: Context, links: dict[RbcArea, Link], handing_over: HandingOver
    ) -> None:
        self._context = context
        self._links = links
        self._handing_over = handing_over
        self._departures = handing_over.departures
        self._margin = rear_margin(context.line)

    def cut_short(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Starts a handover if the plan reaches a border, and extends the plan over the offer.

        This is the last to cut a plan, so that only a train that can get to the border is
        announced.
        """
        train, position = movement.train, extent.position
        departure = self._departures.get(train)
        self._handing_over.review(train)
        if departure and departure.path is position.path and plan.start >= departure.border:
            departure.wanted = True
            if train.authority:
                self._extend(plan, train, departure)
            return
        entry = plan.exit if plan.holds else None
        if movement.cap is not None and movement.cap < plan.limit:
            entry = None
        area = self._context.line.foreign.get(entry) if entry else None
        link = self._links[area] if area else None
        if departure:
            same = (departure.path, departure.border) == (position.path, plan.limit)
            departure.wanted = same and entry is departure.entry
        elif link and not _can_talk_to(train, link.area):
            text = f"it does not support version {link.area.identity.system_version} of {link}"
            plan.reason = Reason(Cause.NEIGHBOUR, text)
            self._ask_for_versions(plan, train)
        elif entry and link and self._is_ready(plan, movement, extent):
            departure = self._handing_over.start(train, link, position.path, plan.limit, entry)
        if departure and departure.wanted:
            departure.announced |= position.max_front >= departure.border
            first = min(position.lrbg.at - 1, extent.rear)
            behind = position.path.between(first, plan.holds[0].start)
            departure.approach = [segment for _, segment in (*behind, *plan.run())]
            self._extend(plan, train, departure)
        elif link:
            is_last_step = plan.route_ends  # so it is given, however short (ENG-Generic-1)
            plan.cut(max(plan.limit - self._margin, plan.start), plan.reason)
            plan.route_ends = is_last_step

    def _ask_for_versions(self, plan: Plan, train: Train) -> None:
        """Sends the system version again, so that the on-board repeats a lost message 159.

        In a session below 2.3 it does so only if it is asked to. An on-board that supports 3.0
        keeps to SUBSET-026 4.0.0, and so answers (3.5.4.7).
        """
        if not (train.session.supported or train.supervised_by):
            plan.replan_at = -inf
            if train.reported_at == self._context.agenda.now:
                own = self._context.line.settings.rbc.system_version
                send_system_version(train.session, Version.parse(own))

    def _is_ready(self, plan: Plan, movement: Movement, extent: Extent) -> bool:
        """Whether a handover may start (3.15.1.4.6). There is one at a time (3.15.1.3.2.2)."""
        train, position = movement.train, extent.position
        in_another_area = position.path.at(position.lrbg.at)[1] in self._context.line.foreign
        ready = train.reachable and train.session.has_train_data and not train.supervised_by
        ready &= train.position is not None
        if in_another_area and not (train.report and train.report.speed == 0):
            plan.replan_at = -inf
            return False
        return ready and movement.wanted

    def _extend(self, plan: Plan, train: Train, departure: Departure) -> None:
        link, route = departure.link, departure.route
        border, path = departure.border, departure.path
        if route:
            text = f"{link} says: {printable(route.reason)}"
        else:
            text = f"{link} has not answered" if link.up else f"the link to {link} is down"
        plan.reason = reason = Reason(Cause.NEIGHBOUR, text)
        at = border
        takes_no_ma = self._context.authorities.issuer.halted or not train.takes_directions
        for segment, _, end in () if departure.untold and takes_no_ma else departure.offered:
            if at < path.end and path.at(at) != (at, segment):  # it still holds another way
                break
            if at + end > plan.start:
                plan.holds.append(Hold(at, segment, None))
                plan.limit = at + end
            at += end
        if route is None or plan.limit <= max(border, plan.start):
            plan.cut(max(border - self._margin, plan.start), reason)
            plan.route_ends = True
            return
        for each in route.on_sight:
            plan.add_on_sight(border + each.start, border + each.end, Cause.NEIGHBOUR)
        plan.exit, plan.route_ends = None, True  # the neighbour has applied ENG-Generic-1
        plan.end = plan.limit - route.danger_point
        plan.ending = Ending(release_speed=route.release_speed)
        held = train.authority
        if held and border < plan.end < held.end and plan.limit >= held.limit:
            plan.cut(plan.end, reason)  # only a nearer limit takes an end of authority back

    def describe(self, track: Description, plan: Plan, movement: Movement) -> None:
        departure = self._departures.get(movement.train)
        if departure and departure.wanted and departure.route and track.limit > departure.border:
            route_information.describe(track, departure.border, departure.route, departure.tsrs)
            departure.untold = False
            # Rounded up, so that the on-board does not turn to the next RBC before that expects it.
            distance = track.frame.up(departure.border)
            track.packets.append(transition_order(track.frame, distance, departure.link.area))

    def pass_on(self, plan: Plan, movement: Movement, extent: Extent) -> None:
        """Leaves a train that has been taken over with the track that it has, up to the border."""
        departure = self._departures.get(movement.train)
        if departure and departure.taken_over:
            plan.shown, plan.question = f"{departure.link} has taken it over", movement.question


def _can_talk_to(train: Train, area: RbcArea) -> bool:
    supported = train.session.supported or (train.session.version,)
    return common_version(Version.parse(area.identity.system_version), supported) is not None
