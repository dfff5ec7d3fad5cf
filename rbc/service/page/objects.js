// What moving block has in place of VSS states: unresolved objects, and the ends of risk paths.

import { duration } from "./words.js";

export const REASONS = {
  start_up: "start-up", disconnected: "a train was lost or ended its mission", split: "a train was split",
  integrity: "integrity was not confirmed", ttd_occupied: "a TTD is occupied", ttd_cleared: "a vehicle may have left a TTD",
  ttd_unavailable: "a TTD's state was lost", propagation: "a vehicle may have rolled", operator: "the dispatcher's command",
  area: "an area was activated", suspected: "a train may be there",
};

/** What can end a risk path (REQ-SC_RP_TERM). */
const ENDS = {
  DPS: "points", TO: "a train", UTO: "an unresolved object", MP: "another permission", RB: "a risk buffer",
  RP: "another risk path", TE: "the end of the track", DIST: "the search limit",
};

export const pathEnd = ({ end, point }) => (point === null ? ENDS[end] : `point ${point}`);

const known = new WeakMap();

/** Returns the unresolved objects by id, the longest first. Each is a shape with its state, its `metres` and its `vss`. */
export function objects(geometry, state) {
  if (!known.has(state)) {
    const all = Object.entries(state.unresolved).map(([id, object]) => ({
      ...object, ...geometry.shape(object.track), id,
      metres: geometry.metres(object.track),
      vss: [...new Set(geometry.vssOn(object.track))],
      ofActiveArea: !object.sweepable && object.reasons.includes("area"),
    }));
    known.set(state, new Map(all.sort((one, other) => other.metres - one.metres).map((each) => [each.id, each])));
  }
  return known.get(state);
}

/** The RBC lists the timer of an object only while that has track left to spread over. */
export const spreads = (object, state) => state.timers.some(({ section, remaining }) => remaining === object.propagates_in && object.vss.includes(section));

export const traits = (object) => [!object.sweepable && "not sweepable", object.length && `train of ${object.length} m`].filter(Boolean);

export function objectLabels(object, state) {
  const parts = [object.id, ...traits(object), spreads(object, state) && `spreads in ${duration(object.propagates_in)}`].filter(Boolean);
  return parts.map((_, dropped) => parts.slice(0, parts.length - dropped).join(" · "));
}
