// What needs the dispatcher's attention. It is read from the state, so a page that opens late has it too.

import { movingTo } from "./draw-track.js";
import { marks } from "./marks.js";
import { objects } from "./objects.js";
import { grantName, leastAdvancedStop, progress } from "./orders.js";
import { JOURNAL_LOSS, clock, silenceReason, inMovingBlock, spaced } from "./words.js";

const SALVAGED =
  `The journal has been salvaged, so stops, restrictions and authorities may be missing. No authority is given until you deactivate ${JOURNAL_LOSS}. ` +
  "First make sure that every train stands and has ended its mission, and give again each stop and restriction that is missing.";

const aboutTrain = (train) => ({ kind: "train", id: String(train) });

/** Returns the alarms, the gravest first. Each has a `text`, and may have what it is `about` and a `command` that answers it. */
export function alarms(state, geometry) {
  const found = [];
  const raise = (grave, text, about, command) => found.push({ grave, text, about, command });
  for (const each of state.trains) {
    const [train, stop] = [each.nid_engine, leastAdvancedStop(each)];
    if (!stop?.unanswered) continue;
    const what = stop.status === "sent" ? `Train ${train} has not answered its emergency stop` : `The emergency stop of train ${train} cannot be sent`;
    raise(true, `${what}. It may still be moving.`, aboutTrain(train));
  }
  for (const { train, reason, time } of state.gate_refusals) {
    raise(true, `The safety gate refused a grant for train ${train} at ${clock(time)}: ${reason}. This is a fault of the RBC.`, aboutTrain(train));
  }
  if (state.journal_failed) raise(true, "The journal cannot be written, so no authority is given.");
  const controllers = Object.entries(state.controllers);
  const affected = controllers.length ? "Every TTD that it reports" : "Every TTD";
  if (!state.interlocking && state.interlocking_needed) raise(true, `The interlocking is not connected. ${affected} counts as occupied.`);
  for (const [id, { link, reason }] of controllers) {
    if (link !== "up") raise(true, `Object controller ${id} is ${link}${reason ? `: ${reason}` : ""}.`);
  }
  for (const [id, { up, fault }] of Object.entries(state.neighbours)) {
    if (!up) raise(true, `The link to RBC ${id} is down: ${fault}. Authorities end at its border.`);
  }
  const known = new Map(state.trains.map((train) => [train.nid_engine, train]));
  const ordered = (train) => `Train ${train} is ordered to stop (${progress((known.has(train) && leastAdvancedStop(known.get(train))) || { status: "ordered" })})`;
  for (const train of state.stopped) {
    raise(true, `${ordered(train)} by command.`, known.has(train) && aboutTrain(train), { type: "revoke_emergency_stop", train });
  }
  for (const each of state.trains) {
    const train = each.nid_engine;
    const about = aboutTrain(train);
    const outside = each.position && !each.vss.length && !geometry.vssOn([each.position.front]).length;
    if (each.emergency_stop && !state.stopped.includes(train)) raise(true, `${ordered(train)}: ${each.stopped_for}.`, about);
    else if (each.mode === "TR" && !each.emergency_stop) raise(true, `Train ${train} has been tripped.`, about);
    if (each.distrusted) raise(true, `The reports of train ${train} are not believed: ${each.distrusted}.`, about);
    if (each.grant?.unanswered) {
      const text = each.grant.status === "sent" ? `Train ${train} has not acknowledged its ${grantName(each)}.` : `The ${grantName(each)} of train ${train} cannot be sent.`;
      raise(true, text, about);
    }
    if (each.integrity === "lost") raise(true, `Train ${train} reports its integrity lost.`, about);
    if (!each.in_session && each.handover?.role !== "accepting") raise(true, `Train ${train} has no session, and may still hold its authority.`, about, { type: "release_authority", train });
    else if (!each.connected && !silenceReason(each) && (each.authority || !outside)) {
      const hole = holeAt(each, state, geometry);
      raise(true, `Train ${train} is out of radio contact${hole ? `, and overdue at radio hole ${hole.id}` : ""}.`, about);
    }
    for (const { origin, fault } of each.permission?.risk_paths ?? []) {
      if (fault) raise(true, `The permission of train ${train} has no flank protection at ${origin}: ${fault}.`, about);
    }
    if (each.refused) raise(false, `The train data of train ${train} are refused: ${each.refused}.`, about);
    if (each.decision_needed) raise(false, `Train ${train} waits for a decision: ${each.reason}.`, about, { type: "authorise", train });
    if (each.needs_staff_responsible) raise(false, `Train ${train} waits to move: ${each.reason}.`, about, { type: "staff_responsible", train });
    else if (each.length && !each.position && !each.distrusted) raise(false, `Train ${train} is not located: ${each.unplaced}.`, about);
    const overruns = each.authority?.remaining < 0 && !each.authority.end_speed;
    if (outside && !overruns) continue;
    if (each.position?.off_line) raise(true, `Train ${train} reports itself ${each.position.off_line} m beyond the end of the line.`, about);
    else if (overruns) raise(true, `Train ${train} is ${-each.authority.remaining} m past its end of authority.`, about);
    else if (each.connected && each.length && each.position && !each.vss.length) raise(false, `Train ${train} reports from ${each.position.front}, and is located on no VSS.`, about);
  }
  for (const { nid_engine: train } of state.inherited) {
    raise(false, `Train ${train} may hold an authority from before the restart.`, null, { type: "release_authority", train });
  }
  for (const train of state.may_reverse_unheard) {
    raise(false, `Train ${train} may reverse, and is not heard.`, null, { type: "release_authority", train });
  }
  for (const { kind, id } of state.misfits) {
    const command = { tsr: "revoke_tsr", unresolved: "remove_unresolved" }[kind] ?? "deactivate_area";
    const stale = `The stored ${kind === "unresolved" ? "unresolved object" : spaced(kind)} ${id} no longer fits the line, so no authority is given.`;
    raise(true, kind === "area" && id === JOURNAL_LOSS ? SALVAGED : stale, null, { type: command, id });
  }
  for (const [id, crossing] of Object.entries(state.level_crossings)) {
    const about = { kind: "level_crossing", id };
    if (crossing.state === "failed") raise(true, `Level crossing ${id} has failed.`, about);
    if (crossing.state === "degraded") raise(false, `Level crossing ${id} is degraded, and is passed On Sight.`, about);
    if (crossing.unproven && !crossing.trains.length) raise(false, `Level crossing ${id} is held closed: no train is proven to have cleared it.`, about, { type: "release_level_crossing", id });
  }
  for (const [id, { unacknowledged }] of Object.entries(state.tsrs)) {
    if (unacknowledged.length) raise(true, `TSR ${id} is not acknowledged by train ${some(unacknowledged)}.`, { kind: "tsr", id });
  }
  for (const id of state.ttds_to_clear) raise(false, `TTD ${id} has been occupied for too long, and is to be cleared.`, { kind: "ttd", id });
  for (const [id, stage] of Object.entries(state.cancellations)) {
    if (stage === "asked") raise(false, `Route ${id} is being cancelled, and is still reserved.`, { kind: "route", id });
  }
  if (state.stored_states_await_confirmation) raise(false, "The stored VSS states wait for confirmation.", null, { type: "confirm_stored_states" });
  const where = (table, value) => Object.keys(table).filter((id) => table[id] === value);
  const undetected = state.interlocking || controllers.length ? where(state.points, "unknown").filter((id) => !movingTo(state, id)) : [];
  if (undetected.length) raise(false, `Points not detected: ${some(undetected)}.`, { kind: "point", id: undetected[0] });
  const closed = marks(geometry, state).filter(({ kind, style }) => style === "active" && ["working_area", "shunting_area"].includes(kind));
  const meant = new Set(closed.flatMap((area) => area.vss));
  const unknown = where(state.vss, "unknown").filter((id) => !meant.has(id));
  const unresolved = [...objects(geometry, state).values()].filter((object) => !object.ofActiveArea).map(({ id }) => id);
  if (unresolved.length) raise(false, `Unresolved objects: ${some(unresolved)}.`, { kind: "unresolved", id: unresolved[0] });
  if (unknown.length && !inMovingBlock(state)) raise(false, `Unknown track: ${some(unknown)}.`, { kind: "vss", id: unknown[0] });
  return found.sort((one, other) => other.grave - one.grave);
}

/** Finds an active radio hole on the VSS of a train's last report, or on the next VSS of its authority. */
function holeAt({ position, authority }, state, geometry) {
  const here = position ? geometry.vssOn([position.front]) : [];
  const beside = here.flatMap((id) => geometry.vss.get(id).neighbours);
  const near = [...here, ...geometry.vssOn(authority?.track ?? []).filter((id) => beside.includes(id))];
  return marks(geometry, state).find(({ kind, style, vss }) => kind === "radio_hole" && style === "active" && vss.some((id) => near.includes(id)));
}

const some = (ids) => ids.slice(0, 5).join(", ") + (ids.length > 5 ? ` and ${ids.length - 5} more` : "");
