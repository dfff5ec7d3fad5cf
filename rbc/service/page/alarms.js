// What needs the dispatcher's attention. It is read from the state, so a page that opens late has it too.

/** Each has a `text`, and perhaps what it is `about` and a `command` that answers it. The gravest first. */
export function alarms(state) {
  const found = [];
  const raise = (grave, text, about, command) => found.push({ grave, text, about, command });
  if (state.journal_failed) raise(true, "The journal cannot be written, so no authority is given.");
  if (!state.interlocking) raise(true, "The interlocking is not connected. Every TTD counts as occupied.");
  const known = new Set(state.trains.map((train) => train.nid_engine));
  for (const train of state.stopped) {
    const about = known.has(train) && { kind: "train", id: String(train) };
    raise(true, `Train ${train} is stopped by command.`, about, { type: "revoke_emergency_stop", train });
  }
  for (const each of state.trains) {
    const train = each.nid_engine;
    const about = { kind: "train", id: String(train) };
    if (each.emergency_stop && !state.stopped.includes(train)) raise(true, `Train ${train} is under an emergency stop: ${each.stopped_for}.`, about);
    else if (each.mode === "TR" && !each.emergency_stop) raise(true, `Train ${train} has been tripped.`, about);
    if (each.integrity === "lost") raise(true, `Train ${train} reports its integrity lost.`, about);
    if (!each.in_session) raise(true, `Train ${train} has no session, and may still hold its authority.`, about, { type: "release_authority", train });
    else if (!each.connected) raise(true, `Train ${train} is out of radio contact.`, about);
    if (each.decision_needed) raise(false, `Train ${train} waits for a decision: ${each.reason}.`, about, { type: "authorise", train });
    if (each.needs_staff_responsible) raise(false, `Train ${train} is not located, and waits to move in Staff Responsible.`, about, { type: "staff_responsible", train });
    else if (each.length && !each.position) raise(false, `Train ${train} is not located: ${each.unplaced}.`, about);
    if (each.position?.off_line) raise(true, `Train ${train} reports itself ${each.position.off_line} m beyond the end of the line.`, about);
    else if (each.authority?.remaining < 0) raise(true, `Train ${train} is ${-each.authority.remaining} m past its end of authority.`, about);
    else if (each.connected && each.length && each.position && !each.vss.length) raise(false, `Train ${train} reports from ${each.position.front}, and is located on no VSS.`, about);
  }
  for (const { nid_engine: train } of state.inherited) {
    raise(false, `Train ${train} may hold an authority from before the restart.`, null, { type: "release_authority", train });
  }
  if (state.stored_states_await_confirmation) raise(false, "The stored VSS states wait for confirmation.", null, { type: "confirm_stored_states" });
  const where = (table, value) => Object.keys(table).filter((id) => table[id] === value);
  const undetected = state.interlocking ? where(state.points, "unknown") : [];
  if (undetected.length) raise(false, `Points not detected: ${some(undetected)}.`, { kind: "point", id: undetected[0] });
  const unknown = where(state.vss, "unknown");
  if (unknown.length) raise(false, `Unknown track: ${some(unknown)}.`, { kind: "vss", id: unknown[0] });
  return found.sort((one, other) => other.grave - one.grave);
}

const some = (ids) => ids.slice(0, 5).join(", ") + (ids.length > 5 ? ` and ${ids.length - 5} more` : "");
