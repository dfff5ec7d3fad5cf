// The lists beside the diagrams: alarms, trains, findings, timers and events.

import { alarms } from "./alarms.js";
import { byId, h, render } from "./dom.js";
import { timerKind } from "./draw-track.js";
import { objects, spreads, traits } from "./objects.js";
import { leastAdvancedStop, progress, stage } from "./orders.js";
import { capital, clock, duration, silenceReason, inMovingBlock, integrity, spaced } from "./words.js";

const MOST = { alarms: 30, trains: 50, findings: 10, objects: 30, timers: 12, events: 40 };

const rest = (all, most, tag = "li") => all.length > most && h(`${tag}.quiet`, { key: "rest" }, `and ${all.length - most} more`);
const none = (all, text) => !all.length && h("li.quiet", { key: "none" }, text);

export function link(app, about, text = about.id) {
  return h("button.link", { onclick: () => app.select(about, { reveal: true, closer: true }) }, text);
}

export function commandButton(app, command) {
  return h("button", { key: command.type, onclick: () => app.commands.open(command) }, capital(spaced(command.type)));
}

export const latestFirst = (findings) => findings.toSorted((one, other) => other.last - one.last);

/** `who` names the train, for a list with the findings of several trains. */
export function finding({ train, code, clause, message, count, first, last }, who) {
  const when = count > 1 ? `${count} times since ${clock(first)}; the figures are of the first. ` : "";
  return h(
    "li", { key: `${train} ${code}` }, h("time", {}, clock(last)),
    h("span", {}, who && [who, ", "], h("b", {}, who ? spaced(code) : capital(spaced(code))), `: ${message}. `, h("small", {}, when, clause)),
  );
}

export function drawLists(app) {
  const raised = alarms(app.state, app.geometry);
  render(
    byId("alarms"),
    raised.slice(0, MOST.alarms).map(({ grave, text, about, command }) =>
      h(
        "li.alarm", { key: command ? JSON.stringify(command) : text, class: grave && "grave" },
        h("b", {}, grave ? "Alarm" : "Note"),
        about ? link(app, about, text) : h("span", {}, text),
        command && commandButton(app, command),
      ),
    ),
    rest(raised, MOST.alarms), none(raised, "None."),
  );
  render(byId("trains"), trainTable(app));
  const { findings, findings_left_out } = app.state;
  const unlisted = Math.max(findings.length - MOST.findings, 0) + findings_left_out;
  byId("findings-list").hidden = !findings.length;
  render(
    byId("findings"),
    latestFirst(findings).slice(0, MOST.findings).map((each) =>
      finding(each, each.train !== null && link(app, { kind: "train", id: String(each.train) }, `Train ${each.train}`)),
    ),
    unlisted > 0 && h("li.quiet", { key: "rest" }, h("a", { href: "api/findings", target: "_blank" }, `and ${unlisted} more`)),
  );
  byId("objects-list").hidden = !inMovingBlock(app.state);
  const unresolved = [...objects(app.geometry, app.state).values()];
  render(
    byId("objects"),
    unresolved.slice(0, MOST.objects).map((object) =>
      h("li", { key: object.id }, h("span", {}, link(app, { kind: "unresolved", id: object.id }), ` ${[`${Math.round(object.metres)} m of track`, ...traits(object)].join(", ")}: ${object.cause}`)),
    ),
    rest(unresolved, MOST.objects), none(unresolved, "None."),
  );
  const running = timers(app);
  render(
    byId("timers"),
    running.slice(0, MOST.timers).map(({ timer, remaining, about, text, renewed }) =>
      h(
        "li", { key: `${timer} ${text}`, class: renewed && "quiet" },
        h("time", {}, duration(remaining)),
        h("span", {}, `${timer}, `, link(app, about, text), renewed && ", renewed by its last report"),
      ),
    ),
    rest(running, MOST.timers), none(running, "None is running."),
  );
  render(
    byId("events"),
    app.events.map(({ key, time, text, warning }) => h("li", { key, class: warning && "warning" }, h("time", {}, clock(time)), h("span", {}, text))),
    none(app.events, "None since this page was opened."),
  );
}

function trainTable(app) {
  const { trains } = app.state;
  if (!trains.length) return h("p.quiet", {}, "None is connected.");
  const heads = ["Train", "Mode", "km/h", "Integrity", "Front", "End of authority"];
  const rows = trains.slice(0, MOST.trains).map((train) => {
    const about = { kind: "train", id: String(train.nid_engine) };
    const cells = [link(app, about, `Train ${about.id}`), train.mode, train.speed, integrity(train), train.position?.front, endOfAuthority(train)];
    const stop = leastAdvancedStop(train);
    const troubles = [train.distrusted && "Its reports are not believed", stop && `Emergency stop: ${progress(stop)}`].filter(Boolean);
    const old = !silenceReason(train) && (!train.connected || overdue(train, app.geometry));
    const age = train.report_age === null ? "no report" : `last report ${duration(train.report_age)} ago`;
    return [
      h("tr", { key: about.id, class: (old || train.distrusted) && "old" }, cells.map((cell) => h("td", {}, cell ?? "–"))),
      old && h("tr.age", { key: `${about.id} age` }, h("td", { colspan: heads.length }, capital(train.connected ? age : `no contact, ${age}`))),
      troubles.length > 0 && h("tr.trouble", { key: `${about.id} trouble` }, h("td", { colspan: heads.length }, troubles.join(". "))),
    ];
  });
  return [
    h("table", {}, h("thead", {}, h("tr", {}, heads.map((text) => h("th", { scope: "col" }, text)))), h("tbody", {}, rows)),
    rest(trains, MOST.trains, "p"),
  ];
}

function endOfAuthority({ authority, staff_responsible, grant }) {
  const end = authority?.end ?? (staff_responsible ? `${staff_responsible} m in SR` : null);
  return end && [end, grant && grant.status !== "acknowledged" && h("small", { class: grant.unanswered && "overdue" }, ` ${stage(grant)}`)];
}

const overdue = (train, geometry) => train.report_age > 1.5 * geometry.line.report_period;

let deadlines = new Map(); // by train and timer, as last seen

/** Whether the train's last report moved the timer's deadline. If it did not, the timer is running down. */
function isRenewed(state, train, { timer, remaining }, seen) {
  const key = `${train.nid_engine} ${timer}`;
  const [before, due, reported] = [deadlines.get(key), state.time + remaining, state.time - train.report_age];
  const differs = (one, other) => Math.abs(one - other) > 0.05;
  const renewed = Boolean(before) && (differs(due, before.due) || (before.renewed && !differs(reported, before.reported)));
  seen.set(key, { due, reported, renewed });
  return renewed;
}

/** A mute timer always runs, so it shows only once a report is overdue. Timers that reports renew come last. */
function timers({ state, geometry }) {
  const ofObjects = [...objects(geometry, state).values()].filter((object) => spreads(object, state)).map(({ id, propagates_in }) => ({
    timer: "propagation", remaining: propagates_in, about: { kind: "unresolved", id }, text: `object ${id}`,
  }));
  const ofTrack = inMovingBlock(state) ? ofObjects : state.timers.map((timer) => ({
    ...timer, about: { kind: timerKind(timer), id: timer.section },
    text: timer.directions.length > 1 ? timer.section : `${timer.section} ${timer.directions[0]}`,
  }));
  const seen = new Map();
  const ofTrains = state.trains.flatMap((train) =>
    train.timers
      .filter(({ timer }) => timer !== "mute" || overdue(train, geometry))
      .map((timer) => ({
        ...timer, about: { kind: "train", id: String(train.nid_engine) }, text: `train ${train.nid_engine}`,
        renewed: isRenewed(state, train, timer, seen) && train.connected && !overdue(train, geometry),
      })),
  );
  deadlines = seen;
  return [...ofTrack, ...ofTrains].sort((one, other) => Boolean(one.renewed) - Boolean(other.renewed) || one.remaining - other.remaining);
}

const SUMMARY_RULES = ["TrainLoc", "UTO", "clear"]; // of moving block, where the cause says it all

let counted = 0;

export function addEvent(events, kind, data) {
  const details = () => Object.entries(data.details).map(([key, value]) => `${spaced(key)} ${value}`).join(", ");
  const text = {
    vss: () => `${data.vss} ${data.state}${SUMMARY_RULES.includes(data.rule) ? "" : ` by ${data.rule}`}: ${data.cause}`,
    rejected: () => `Rejected ${data.source} input: ${data.message}`,
    note: () => [capital(spaced(data.event)), details()].filter(Boolean).join(": "),
  }[kind]();
  counted += 1;
  events.unshift({ key: counted, time: data.time, text, warning: kind === "rejected" || data.warning });
  events.length = Math.min(events.length, MOST.events);
}
