// What is marked on the track for a procedure: the line's zones and borders, TSRs and working areas.

import { spaced } from "./words.js";

/** By kind: the tag that the diagram shows, its name, and what it means. */
export const MARKS = {
  level_crossing: ["LX", "level crossing", "An authority ends in rear of it until it is protected."],
  tsr: ["TSR", "temporary speed restriction", "It is sent to every train whose authority touches it."],
  working_area: ["WORK", "working area", "No train is let in while it is active. Afterwards its VSS must be swept or reset."],
  shunting_area: ["SH", "shunting area", "While it is active, trains may shunt in it, and its VSS never become free."],
  radio_hole: ["HOLE", "radio hole", "A train may be silent in it until its timer runs out. No authority ends in it."],
  border: ["BORDER", "border", "Trains enter and leave the area here, by a level transition."],
  reversing_area: ["RV", "reversing area", "A train may reverse from here, so others are kept clear behind it."],
  non_stopping_area: ["NS", "non-stopping area", "The driver is told not to stop here."],
  eoa_exclusion: ["EX", "EoA exclusion", "No authority ends with any part of its train here."],
  platform: ["PL", "platform", "An authority ends at its far end until the train has stood at it."],
  coupling_area: ["CPL", "coupling area", "A train may be let onto a VSS with another train here."],
  manoeuvre_area: ["SM", "manoeuvre area", "Consists may shunt here in Supervised Manoeuvre."],
  berth: ["BERTH", "berth", "The operating rules allow one train only here."],
  braking_distance: ["PBD", "braking distance", "A train must be able to stop within the given distance here."],
  route_suitability: ["RS", "route suitability", "Only some trains may run here."],
};

const AREAS = ["working_area", "shunting_area", "radio_hole"];
const known = new WeakMap();

/** Each is a shape with a `kind`, an `id`, what the state says of it as `now`, and that in words as `status`. */
export function marks(geometry, state) {
  if (!known.has(state)) {
    const drawn = (kind, [id, { track }]) => ({ kind, id, track, vss: [...new Set(geometry.vssOn(track))], settings: {}, ...geometry.shape(track) });
    const fixed = new Set(geometry.zones.filter(({ kind }) => AREAS.includes(kind)).map(({ id }) => id));
    const all = [
      ...Object.entries(state.tsrs).map((entry) => drawn("tsr", entry)),
      ...Object.entries(state.areas).filter(([id]) => !fixed.has(id)).map((entry) => drawn("working_area", entry)),
      ...geometry.zones,
      ...geometry.borders,
    ];
    const order = Object.keys(MARKS);
    all.sort((one, other) => order.indexOf(one.kind) - order.indexOf(other.kind));
    known.set(state, all.map((mark) => ({ ...mark, ...condition(mark, state) })));
  }
  return known.get(state);
}

export const findMark = (geometry, state, { kind, id }) => marks(geometry, state).find((mark) => mark.kind === kind && mark.id === id);

function condition({ kind, id }, state) {
  if (kind === "tsr") return { now: state.tsrs[id], style: "active", status: `${state.tsrs[id].speed} km/h` };
  if (kind === "level_crossing") {
    const now = state.level_crossings[id];
    const asked = now.request === "close" ? "asked to close" : now.state !== "open" && "may open";
    return { now, style: now.state, status: [now.state, asked].filter(Boolean).join(", ") };
  }
  if (kind === "border") {
    const now = state.borders[id];
    return { now, style: now.exit, status: `exit ${now.exit}${now.entry ? ", entry given" : ""}` };
  }
  const now = AREAS.includes(kind) && Object.hasOwn(state.areas, id) && state.areas[id];
  return now ? { now, style: now.state, status: spaced(now.state) } : { style: "fixed" };
}

/** Returns the commands that apply to a mark in its present state. */
export function commandsFor({ kind, id, now, settings }) {
  if (kind === "tsr") return [{ type: "revoke_tsr", id }];
  if (kind === "level_crossing") return now.request === "close" ? [{ type: "release_level_crossing", id }] : [];
  if (!AREAS.includes(kind) || settings.permanent) return [];
  return [{ type: now.state === "active" ? "deactivate_area" : "activate_area", id }];
}
