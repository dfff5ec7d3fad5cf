// The panel that explains what is selected.

import { swatch } from "./diagram.js";
import { h } from "./dom.js";
import { objectSwatch } from "./draw-moving-block.js";
import { movingTo } from "./draw-track.js";
import { Refusal, get } from "./link.js";
import { commandButton, finding, latestFirst, link } from "./lists.js";
import { MARKS, commandsFor, findMark, marks } from "./marks.js";
import { REASONS, objects, pathEnd, spreads } from "./objects.js";
import { grantName, leastAdvancedStop, progress } from "./orders.js";
import { MODES, STATES, SUMMARIES, capital, clock, duration, silenceReason, handoverText, inMovingBlock, integrity, isPlanned, spaced } from "./words.js";

const MOST_ASKED = 4; // TTDs under an object for which the page asks what would clear it

/** Fetches the details of a selection that the state does not hold. */
export async function fetchDetails({ kind, id }, { geometry, state }) {
  if (kind === "train") {
    const asked = [unlessUnknown(get("api/messages", { train: id })), state.findings_left_out > 0 && get("api/findings", { train: id })];
    return Object.assign({}, ...(await Promise.all(asked)));
  }
  if (kind === "vss") return unlessUnknown(get("api/vss", { id }));
  if (kind !== "unresolved") return null;
  const byTtd = new Map(objects(geometry, state).get(id)?.vss.map((vss) => [geometry.vss.get(vss).ttd, vss]));
  return unlessUnknown(Promise.all([...byTtd.values()].slice(0, MOST_ASKED).map((vss) => get("api/vss", { id: vss }))));
}

async function unlessUnknown(answer) {
  try {
    return await answer;
  } catch (error) {
    if (error instanceof Refusal && error.status === 404) return null;
    throw error;
  }
}

export function details(app) {
  if (!app.selection) return inMovingBlock(app.state) ? movingBlockIntroduction(app.state) : introduction();
  const { kind, id } = app.selection;
  return h("div", { key: `${kind} ${id}` }, kind in MARKS ? mark(app, kind, id) : { vss, train, ttd, point, route, unresolved }[kind](app, id));
}

function facts(...rows) {
  const given = rows.filter(([, value]) => value && value.length !== 0);
  return h("dl", {}, given.map(([name, value]) => [h("dt", { key: name }, name), h("dd", { key: name }, value)]));
}

const links = (app, kind, ids) => ids.map((id, index) => [index > 0 && ", ", link(app, { kind, id: String(id) }, kind === "train" ? `train ${id}` : id)]);

function introduction() {
  return [
    h("h2", {}, "Why is it so?"),
    h("p", {}, "Select a VSS to see why it is in its state, or a train to see why its authority ends where it does."),
    h("p", {}, "Train detection (TTD) sees only long sections. From the trains' reports the RBC tells apart virtual sub-sections (VSS) within them, so that trains can follow each other more closely."),
    facts(...Object.entries(STATES).map(([kind, text]) => [capital(kind), [swatch(kind), text]])),
  ];
}

function movingBlockIntroduction(state) {
  return [
    h("h2", {}, "Why is it so?"),
    h("p", {}, "Select an unresolved object to see why it is there and what would clear it, or a train to see why its authority ends where it does."),
    facts(
      ["Train location", "The track that a train takes up, from the rear end that is proven to the furthest that its front can be."],
      ["Unresolved object", "Track that is not proven clear. A train may sweep it On Sight, unless it is not sweepable."],
      ["Permission", isPlanned(state) && "The track that Plan Execution has been granted for a train."],
      ["Risk buffer", isPlanned(state) && "Track beyond that, in case the train overruns."],
      ["Risk path", isPlanned(state) && "Track from which a vehicle could run into its flank, up to what prevents that."],
      ["VSS", "Only a summary, for the interlocking. It has no part in separating trains."],
    ),
  ];
}

function unresolved(app, id) {
  const it = objects(app.geometry, app.state).get(id);
  if (!it) return [h("h2", {}, `Unresolved object ${id}`), h("p", {}, "It is no longer there.")];
  const mine = `unresolved object ${id} goes: `;
  const said = (app.account ?? []).flatMap((account) => account.cleared_by).filter(({ when }) => when.startsWith(mine));
  const ways = it.ofActiveArea ? ["its area is deactivated, and the track is then proven clear"] : [...new Set(said.map(({ when }) => when.slice(mine.length)))];
  return [
    h("h2", {}, objectSwatch(it.sweepable), `Unresolved object ${id}`),
    h("p.reason", {}, `${capital(it.cause)}.`),
    facts(
      ["Track", `${it.track.join(", ")} (${Number(it.metres.toFixed(2))} m)`],
      ["Sweepable", it.sweepable ? "yes" : "no"],
      ["Recorded length", it.length ? `${it.length} m` : "none"],
      ["Left by", it.train !== null && links(app, "train", [it.train])],
      ["Made or grown as", it.reasons.map((reason) => REASONS[reason]).join("; ")],
      ["Spreads in", spreads(it, app.state) && duration(it.propagates_in)],
      ["On VSS", links(app, "vss", it.vss.slice(0, 100))],
    ),
    h("h3", {}, "What would clear it"),
    h("ul.ways", {}, ways.map((way) => h("li", {}, `${capital(way)}.`))),
    h(
      "p.buttons", {},
      commandButton(app, { type: "create_unresolved" }),
      commandButton(app, { type: "extend_unresolved", id }),
      !it.ofActiveArea && commandButton(app, { type: "remove_unresolved", id }),
    ),
  ];
}

function vss(app, id) {
  const { account, state } = app;
  if (!account) return h("h2", {}, `VSS ${id}`);
  const summary = inMovingBlock(state);
  const onIt = [...objects(app.geometry, state).values()].filter((object) => object.vss.includes(id));
  const timers = state.timers.filter(({ section, timer }) => !summary && section === (timer.startsWith("ghost") ? account.ttd : id));
  return [
    h("h2", {}, !summary && swatch(account.state), `${id} is ${account.state}`),
    h("p", {}, summary ? `In moving block a VSS is only a summary. ${SUMMARIES[account.state]}` : STATES[account.state]),
    facts(
      ["Rule", account.rule],
      ["Cause", account.cause],
      ["Since", `${clock(account.time)}, ${duration(Math.max(state.time - account.time, 0))} ago`],
      ["TTD", account.ttd === null ? "none" : [link(app, { kind: "ttd", id: account.ttd }), ` is ${state.ttd[account.ttd]}`]],
      ["Track", app.geometry.vss.get(id).track.join(", ")],
      ["Marked as", marks(app.geometry, state).filter((each) => each.vss?.includes(id)).map((each, index) => [index > 0 && ", ", link(app, { kind: each.kind, id: each.id }, `${MARKS[each.kind][1]} ${each.id}`)])],
      ["Unresolved objects", links(app, "unresolved", onIt.map((object) => object.id))],
      ["Trains on it", links(app, "train", account.trains)],
      ["In the authority of", links(app, "train", account.authorities)],
      ["Timers", timers.map(({ timer, remaining }) => `${timer} in ${duration(remaining)}`).join(", ")],
    ),
    account.cleared_by.length > 0 && [
      h("h3", {}, "What would clear it"),
      h("ul.ways", {}, account.cleared_by.map(({ rule, to, when }) => h("li", {}, h("b", {}, summary ? capital(to) : `${capital(to)} by ${rule}`), ` when ${when}.`))),
    ],
    h(
      "p.buttons", {},
      app.commands.taking("vss").map((type) => commandButton(app, { type, vss: [id] })),
      app.commands.taking("track").filter((type) => !["extend_unresolved", "remove_unresolved"].includes(type)).map((type) => commandButton(app, { type, track: app.geometry.vss.get(id).track })),
    ),
  ];
}

function train(app, id) {
  const it = app.state.trains.find((each) => String(each.nid_engine) === id);
  if (!it) return [h("h2", {}, `Train ${id}`), h("p", {}, "The RBC no longer knows it."), findings(app, id), messages(app)];
  const { position, authority, handover } = it;
  const refusal = app.state.gate_refusals.find((each) => each.train === it.nid_engine);
  return [
    h("h2", {}, `Train ${id}`),
    h("p.reason", {}, authoritySummary(it)),
    handover && h("p.reason", {}, handoverText(handover)),
    it.distrusted && h("p.danger", {}, `Its reports are not believed: ${it.distrusted}.`),
    refusal && h("p.danger", {}, `The safety gate refused a grant at ${clock(refusal.time)}, by its check “${refusal.check}”: ${refusal.reason}.`),
    facts(
      ...it.stops.map((stop) => [`Stop ${stop.nid_em}`, `${stop.kind}: ${progress(stop)}`]),
      [grantName(it), it.grant && progress(it.grant)],
      ["Mode", it.mode && `${MODES[it.mode] ?? it.mode}, ${it.speed} km/h`],
      ["Radio", `${it.connected ? "in contact" : silenceReason(it) ?? "no contact"}${it.report_age === null ? "" : `, last report ${duration(it.report_age)} ago`}`],
      ["Integrity", [integrity(it), doubt(it)]],
      ["Length", it.length && `${it.length} m`],
      ["Front", position ? `${position.off_line ? `${position.off_line} m beyond ` : ""}${position.front}, from balise group ${position.lrbg}` : it.distrusted ? "not known" : it.unplaced],
      ["Assigned place", it.assigned],
      ["Train data refused", it.refused],
      ["Confidence", position && `${position.min_front} to ${position.max_front}`],
      ["Rear", position?.rear],
      ["Location", it.location?.join(", ")],
      ["On VSS", links(app, "vss", it.vss)],
      ["Reserved for SR", links(app, "vss", it.staff_responsible_way.slice(0, 100))],
      ["Speed at its end", authority?.end_speed > 0 && `${authority.end_speed} km/h`],
      [authority?.overlap ? "Overlap to" : "Danger point", authority?.danger_point !== authority?.end && authority.danger_point],
      ["Reserved to", authority?.reserved_to !== authority?.danger_point && authority.reserved_to],
      ["On Sight", authority?.on_sight_track.join(", ")],
      ["Asked to end at", authority?.shortening_to],
      ["Timers", it.timers.map(({ timer, remaining }) => `${timer} ${duration(remaining)}`).join(", ")],
    ),
    isPlanned(app.state) && permission(app, it),
    h("p.buttons", {}, app.commands.taking("train").map((type) => commandButton(app, { type, train: it.nid_engine }))),
    findings(app, id),
    messages(app),
  ];
}

/** The state holds only the latest findings, so a train's own are fetched if any are left out. */
function findings({ account, state }, id) {
  const own = account?.findings ?? state.findings.filter((each) => String(each.train) === id);
  return own.length > 0 && [h("h3", { key: "findings" }, "Findings"), h("ul.findings", { key: "findings" }, latestFirst(own).map((each) => finding(each)))];
}

function permission(app, { permission: it }) {
  if (!it) return [h("h3", {}, "Permission"), h("p", {}, "It has none.")];
  const end = (path) => (path.point === null ? pathEnd(path) : link(app, { kind: "point", id: path.point }, pathEnd(path)));
  return [
    h("h3", {}, "Permission"),
    facts(["Extent", it.extent.join(", ")], ["On Sight", it.on_sight.join(", ")], ["Risk buffer", it.risk_buffer.join(", ") || "none"]),
    h("ul.ways", {}, it.risk_paths.map((path) =>
      h("li", {}, h("b", {}, `Risk path from ${path.origin}`), path.track.length > 0 && ` over ${path.track.join(", ")}`, " ends at ", end(path), path.fault ? `, which is not enough: ${path.fault}.` : "."),
    )),
  ];
}

function authoritySummary(it) {
  const { authority, stopped_for, staff_responsible, needs_staff_responsible } = it;
  const [reason, stop] = [it.reason, leastAdvancedStop(it)];
  if (stop) return `It is ordered to stop (${progress(stop)}): ${stopped_for}.`;
  if (authority) {
    const { end, remaining } = authority;
    const left = remaining === null ? "" : `, ${Math.round(Math.abs(remaining))} m ${remaining < 0 ? "behind it" : "ahead"}`;
    return `Its authority ends at ${end}${left}: ${reason}.`;
  }
  if (needs_staff_responsible) return `${capital(reason)}.`;
  if (staff_responsible !== null) return `It has been given ${staff_responsible} m in Staff Responsible, and no MA: ${reason}.`;
  return `It has no authority: ${reason}.`;
}

function doubt(train) {
  if (!train.doubt) return null;
  return train.integrity_confirmed ? ": it confirms its integrity, but a shadow train is not ruled out" : `: ${train.doubt}`;
}

/** The list is not updated while a message is open, so that it does not scroll away. */
function messages(app) {
  const held = document.querySelector("#details details[open], #details summary:focus-visible");
  if (!held || !app.messages) app.messages = app.account?.messages?.toReversed();
  return [
    h("h3", {}, "Messages", held && h("small", {}, " paused while you read")),
    h("div.messages", {}, (app.messages ?? []).map(({ number, time, direction, nid_message, title, hex, text }) =>
      h(
        "details", { key: number },
        h("summary", {}, h("time", {}, clock(time)), ` ${direction === "in" ? "from" : "to"} train: ${nid_message} ${title}`),
        h("pre", {}, `${text}\n\n${hex}`),
      ),
    )),
  ];
}

function ttd(app, id) {
  return [
    h("h2", {}, `TTD ${id} is ${app.state.ttd[id]}`),
    h("p", {}, app.state.interlocking || Object.values(app.state.controllers).some(({ ttds }) => ttds.includes(id)) ? "It counts as occupied unless it has been reported free." : "The interlocking is not connected, so it counts as occupied."),
    app.state.ttds_to_clear.includes(id) && h("p.reason", {}, "It has been occupied for too long, so the interlocking is asked to have it cleared."),
    facts(["VSS", links(app, "vss", app.geometry.ttds.get(id).vss.slice(0, 100))]),
  ];
}

function point(app, id) {
  const [position, goal] = [app.state.points[id], movingTo(app.state, id)];
  return [
    h("h2", {}, `Point ${id} ${goal ? `is moving to the ${goal}` : position === "unknown" ? "is not detected" : `lies ${position}`}`),
    isPlanned(app.state) && h("p.buttons", {}, commandButton(app, { type: "request_point", id })),
  ];
}

function route(app, id) {
  const { state, reserved } = app.state.routes[id];
  return [
    h("h2", {}, `Route ${id}`),
    isPlanned(app.state) && h("p", {}, "Under Plan Execution the RBC ignores routes."),
    facts(["State", spaced(state)], ["Reserved", reserved ? "an authority lies on it" : "no"], ["Cancellation", Object.hasOwn(app.state.cancellations, id) && app.state.cancellations[id]], ["Track", app.geometry.routes.get(id).track.join(", ")]),
  ];
}

const UNITS = { closing_time: "s", timer: "s", speed: "km/h", marker: "m", approach: "m", distance: "m", margin: "m", acknowledgement: "m" };

function mark(app, kind, id) {
  const it = findMark(app.geometry, app.state, { kind, id });
  const [, name, meaning] = MARKS[kind];
  if (!it) return [h("h2", {}, `${capital(name)} ${id}`), h("p", {}, "It is no longer in force.")];
  const shown = (value) => (typeof value === "boolean" ? (value ? "yes" : "no") : [value].flat().join(", "));
  const settings = Object.entries(it.settings).filter(([, value]) => value !== null);
  return [
    h("h2", {}, `${capital(name)} ${id}${it.status ? `: ${it.status}` : ""}`),
    h("p", {}, meaning),
    h("p.buttons", {}, commandsFor(it).map((command) => commandButton(app, command))),
    facts(
      ["Held for", links(app, "train", it.now?.trains ?? [])],
      ["Not released", it.now?.unproven && "no train is proven to have cleared it"],
      ["Not acknowledged by", links(app, "train", it.now?.unacknowledged ?? [])],
      ["Place", it.at],
      ["Track", it.track?.join(", ")],
      ["VSS", links(app, "vss", it.vss?.slice(0, 100) ?? [])],
      ...settings.map(([key, value]) => [capital(spaced(key)), `${shown(value)} ${UNITS[key] ?? ""}`.trim()]),
    ),
  ];
}
