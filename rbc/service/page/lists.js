// The lists beside the diagrams: alarms, trains, timers and events.

import { alarms } from "./alarms.js";
import { byId, h, render } from "./dom.js";
import { timerKind } from "./draw-track.js";
import { capital, clock, duration, integrity, spaced } from "./words.js";

const MOST = { alarms: 30, trains: 50, timers: 12, events: 40 };

const rest = (all, most, tag = "li") => all.length > most && h(`${tag}.quiet`, { key: "rest" }, `and ${all.length - most} more`);
const none = (all, text) => !all.length && h("li.quiet", { key: "none" }, text);

export function link(app, about, text = about.id) {
  return h("button.link", { onclick: () => app.select(about, { reveal: true, closer: true }) }, text);
}

export function commandButton(app, command) {
  return h("button", { key: command.type, onclick: () => app.commands.open(command) }, capital(spaced(command.type)));
}

export function drawLists(app) {
  const raised = alarms(app.state);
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
  const running = timers(app);
  render(
    byId("timers"),
    running.slice(0, MOST.timers).map(({ timer, remaining, about, text }) =>
      h("li", { key: `${timer} ${text}` }, h("time", {}, duration(remaining)), h("span", {}, `${timer}, `, link(app, about, text))),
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
    const cells = [link(app, about, `Train ${about.id}`), train.mode, train.speed, integrity(train), train.position?.front, train.authority?.end];
    return h("tr", { key: about.id }, cells.map((cell) => h("td", {}, cell ?? "–")));
  });
  return [
    h("table", {}, h("thead", {}, h("tr", {}, heads.map((text) => h("th", { scope: "col" }, text)))), h("tbody", {}, rows)),
    rest(trains, MOST.trains, "p"),
  ];
}

/** A train's mute and wait integrity timers always run, so they show only once a report is overdue. */
function timers({ state, geometry }) {
  const ofTrack = state.timers.map((timer) => ({
    ...timer, about: { kind: timerKind(timer), id: timer.section },
    text: timer.directions.length > 1 ? timer.section : `${timer.section} ${timer.directions[0]}`,
  }));
  const ofTrains = state.trains.flatMap(({ nid_engine, report_age, timers }) =>
    timers
      .filter(({ timer }) => timer !== "mute" || report_age > 1.5 * geometry.line.report_period)
      .map((timer) => ({ ...timer, about: { kind: "train", id: String(nid_engine) }, text: `train ${nid_engine}` })),
  );
  return [...ofTrack, ...ofTrains].sort((one, other) => one.remaining - other.remaining);
}

let counted = 0;

export function addEvent(events, kind, data) {
  const details = () => Object.entries(data.details).map(([key, value]) => `${spaced(key)} ${value}`).join(", ");
  const text = {
    vss: () => `${data.vss} ${data.state} by ${data.rule}: ${data.cause}`,
    rejected: () => `Rejected ${data.source} input: ${data.message}`,
    note: () => [capital(spaced(data.event)), details()].filter(Boolean).join(": "),
  }[kind]();
  counted += 1;
  events.unshift({ key: counted, time: data.time, text, warning: kind === "rejected" || data.warning });
  events.length = Math.min(events.length, MOST.events);
}
