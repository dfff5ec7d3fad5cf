// The dispatcher's page: holds what the RBC last said, and has the parts draw it.

import { Commands } from "./commands.js";
import { Demo } from "./demo.js";
import { details, fetchDetails } from "./details.js";
import { Diagram } from "./diagram.js";
import { byId, render } from "./dom.js";
import { Geometry } from "./geometry.js";
import { Graph } from "./graph.js";
import { STALE_AFTER, follow, listen } from "./link.js";
import { addEvent, drawLists } from "./lists.js";
import "./theme.js";
import { clock, duration, isPlanned, methodName } from "./words.js";

class App {
  geometry = null;
  state = null;
  selection = null; // {kind, id}
  account = null; // what was fetched for the selection
  events = [];
  askedAt = performance.now(); // when the state on the screen was requested
  drawnAt = this.askedAt;
  failure = null;
  unbroken = false;

  constructor() {
    this.commands = new Commands();
    this.demo = new Demo();
    this.diagram = new Diagram(this);
    this.graph = new Graph(this);
  }

  connected(line, description, { faults }) {
    this.commands.learn(description);
    this.demo.faults = faults;
    this.unbroken = false;
    if (JSON.stringify(line) === JSON.stringify(this.geometry?.line)) return;
    Object.assign(this, { geometry: new Geometry(line), state: null, selection: null, events: [] });
    this.graph.forget();
    const rows = this.geometry.whole.high[1] - this.geometry.whole.low[1] + 1;
    document.body.style.setProperty("--track-share", `${Math.min(2 + 1.5 * rows, 11)}fr`);
    this.diagram.view.frame(this.geometry.whole);
    byId("name").textContent = line.name;
    document.title = `${line.name} · RBC`;
  }

  async take(state, askedAt) {
    const handovers = new Map(state.handovers.map((each) => [each.train, each]));
    for (const train of state.trains) train.handover = handovers.get(train.nid_engine);
    this.commands.offer(state);
    this.graph.record(state, this.unbroken);
    Object.assign(this, { state, askedAt, failure: null, unbroken: true });
    await Promise.all([this.demo.refresh(), this.refreshSelection()]);
    this.redraw();
  }

  async refreshSelection() {
    const { selection } = this;
    const account = selection && (await fetchDetails(selection, this));
    if (selection === this.selection) this.account = account;
  }

  async select(selection, { reveal = false, closer = false } = {}) {
    Object.assign(this, { selection, account: null, messages: null });
    if (selection && reveal) this.diagram.reveal(selection, closer);
    await this.refreshSelection().catch(() => {}); // the banner says that the RBC does not answer
    if (!this.state) return;
    this.draw();
    byId("announce").textContent = selection ? byId("details").querySelector("h2").textContent : "";
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      if (this.state) this.draw();
    });
  }

  draw() {
    this.demo.draw();
    this.diagram.draw();
    this.graph.draw(this.diagram.view);
    drawLists(this);
    render(byId("details"), details(this));
    byId("clock").textContent = clock(this.state.time);
    const { interlocking, interlocking_needed } = this.state;
    chip("interlocking", interlocking, interlocking ? "Interlocking up" : "Interlocking down");
    byId("interlocking").hidden = !interlocking && !interlocking_needed;
    Object.assign(byId("method"), { hidden: false, textContent: methodName(this.state) });
    Object.assign(byId("area"), { hidden: this.state.rbc_area === null, textContent: `Area ${this.state.rbc_area}` });
    byId("plausibility").hidden = this.state.plausibility !== "report";
    this.drawnAt = this.askedAt;
    this.showFreshness();
  }

  /** Measures the age of what has been drawn, so that a fault of the page shows as well as one of the link. */
  showFreshness() {
    const age = performance.now() - this.drawnAt;
    const stale = Boolean(this.failure) || age > STALE_AFTER;
    document.body.classList.toggle("stale", stale);
    chip("link", this.state && !stale, stale ? `Stale for ${duration(age / 1000)}` : this.state ? "Live" : "Connecting");
    byId("stale").hidden = !stale;
    const shown = this.state ? `What you see is from ${clock(this.state.time)}, and trains may have moved since.` : "";
    render(byId("stale"), `The data are stale: the RBC does not answer. ${shown} Reconnecting…`);
  }

  find(event) {
    event.preventDefault();
    const text = byId("query").value;
    const found = this.state && text.trim() && this.diagram.find(text);
    byId("not-found").textContent = found ? "" : "Not found";
    if (!found) return;
    this.select(found, { reveal: true, closer: true });
    byId("track").focus();
  }

  key(event) {
    const typing = event.target.closest("input, select, dialog");
    if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key === "/") byId("query").select();
    else if (event.key === "c") this.commands.open(this.selection?.kind === "train" ? { type: isPlanned(this.state) ? "request_shortening" : "shorten", train: this.selection.id } : {});
    else return;
    event.preventDefault();
  }
}

function chip(id, good, text) {
  Object.assign(byId(id), { hidden: false, className: `chip ${good ? "good" : "bad"}`, textContent: text });
}

const app = new App();
byId("find").onsubmit = (event) => app.find(event);
document.onkeydown = (event) => app.key(event);
setInterval(() => app.showFreshness(), 500);
listen((kind, data) => addEvent(app.events, kind, data));
follow({
  connected: (...answers) => app.connected(...answers),
  state: (state, askedAt) => app.take(state, askedAt),
  failed: (error) => { app.failure = error; },
});
