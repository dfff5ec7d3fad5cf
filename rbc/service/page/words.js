// Values as the dispatcher reads them.

export const MODES = {
  FS: "Full Supervision", OS: "On Sight", SR: "Staff Responsible", SH: "Shunting",
  UN: "Unfitted", SL: "Sleeping", SB: "Stand By", TR: "Trip", PT: "Post Trip",
  SF: "System Failure", IS: "Isolation", NL: "Non Leading", LS: "Limited Supervision",
  SN: "National System", RV: "Reversing", PS: "Passive Shunting",
};

export const STATES = {
  free: "No vehicle is on it.",
  occupied: "A train is on it, and nothing can be behind that train.",
  ambiguous: "A train is on it, and another vehicle may be behind that train.",
  unknown: "No train is located on it, but it is not proven free.",
};

export const inMovingBlock = (state) => state.method === "moving_block";
export const isPlanned = (state) => state.control === "plan_execution";
export const methodName = (state) => (isPlanned(state) ? "Moving block, Plan Execution" : inMovingBlock(state) ? "Moving block" : "Virtual sub-sections");

/** In moving block a VSS only sums up what is on any part of it. */
export const SUMMARIES = {
  free: "No train location or unresolved object is on it.",
  occupied: "A train with confirmed integrity is on some of it, and no unresolved object.",
  ambiguous: "A train is on some of it, with an unresolved object or without confirmed integrity.",
  unknown: "An unresolved object is on some of it, and no train.",
};

export function integrity(train) {
  if (train.integrity === "lost") return "integrity lost";
  return train.integer ? "integer" : "not integer";
}

/** The stored area by which `rbc journal --salvage` holds MAs back. */
export const JOURNAL_LOSS = "journal-loss";

/** Returns why a train is allowed to be silent, or null. */
export function silenceReason({ handover, timers }) {
  if (handover?.role === "accepting") return `with RBC ${handover.neighbour}`;
  return timers.some(({ timer }) => timer === "radio hole") ? "in a radio hole" : null;
}

const PHASES = { pre_announced: "pre-announced", route_given: "track beyond the border is offered", announced: "it is at the border" };

export function handoverText({ role, neighbour, border, phase }) {
  if (phase === "taken_over") return `RBC ${neighbour} has taken it over at ${border}.`;
  return `It is being ${role === "accepting" ? "accepted from" : "handed over to"} RBC ${neighbour} at ${border}: ${PHASES[phase]}.`;
}

/** Seconds since the RBC started, as h:mm:ss. */
export function clock(seconds) {
  const whole = Math.max(Math.floor(seconds), 0);
  const two = (number) => String(number).padStart(2, "0");
  return `${Math.floor(whole / 3600)}:${two(Math.floor(whole / 60) % 60)}:${two(whole % 60)}`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export const spaced = (name) => name.replaceAll("_", " ").replace(/\b(tsr|ttd|vss)\b/g, (word) => word.toUpperCase());
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
