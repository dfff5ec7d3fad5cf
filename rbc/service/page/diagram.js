// The track diagram: draws it, and turns clicks and keys into a selection.

import { byId, h, render } from "./dom.js";
import { areaBorders, areaLegend, otherAreas } from "./draw-areas.js";
import { drawMarks, markLegend } from "./draw-marks.js";
import { locations, movingBlockLegend, permissions, unresolved } from "./draw-moving-block.js";
import * as track from "./draw-track.js";
import { assignedPlaces, authorities, reservedWays, trains, trainShape } from "./draw-trains.js";
import { MARKS, findMark, marks } from "./marks.js";
import { objects } from "./objects.js";
import { Pen } from "./pen.js";
import { Viewport } from "./viewport.js";
import { STATES, inMovingBlock, isPlanned } from "./words.js";

const WITHIN = 30; // px from a VSS, for a click to mean it
const STEP = 160; // px that a key pans by
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const TABLES = { vss: "vss", ttd: "ttds", point: "points", route: "routes" };

export class Diagram {
  constructor(app) {
    this.app = app;
    this.view = new Viewport(byId("track"), () => app.redraw(), (on, at) => this.click(on, at));
    byId("track").onkeydown = (event) => this.key(event);
    byId("zoom-in").onclick = () => this.view.zoomBy(2);
    byId("zoom-out").onclick = () => this.view.zoomBy(0.5);
    byId("zoom-fit").onclick = () => this.view.fit();
  }

  draw() {
    const { geometry, state, selection } = this.app;
    const pen = new Pen(this.view);
    // The order of these calls is the order in which labels get a place.
    const above = [trains(pen, geometry, state, selection), assignedPlaces(pen, geometry, state), authorities(pen, geometry, state), reservedWays(pen, geometry, state)];
    const things = inMovingBlock(state) && [unresolved(pen, geometry, state), locations(pen, geometry, state)];
    const marked = drawMarks(pen, geometry, state);
    const points = track.points(pen, geometry, state);
    const granted = permissions(pen, geometry, state);
    track.keepClear(pen, geometry);
    const ttds = track.ttds(pen, geometry, state);
    const timers = track.timers(pen, geometry, state);
    const names = track.sectionNames(pen, geometry, state);
    const areas = [areaBorders(pen, geometry, state), otherAreas(pen, geometry)].reverse();
    const chosen = selection && selection.kind !== "train" && this.shapeOf(selection);
    const layers = [
      track.routes(pen, geometry, state),
      granted,
      chosen && h("path.chosen", { d: pen.path(chosen.runs) + "h0", "stroke-width": Math.max(24 * pen.room, 14) }),
      track.sections(pen, geometry, state),
      ...areas,
      marked,
      // The gap in a leg must not hide what stands on it.
      ...(things ? [points, ...things] : [points]),
      ttds,
      track.diamonds(pen, geometry),
      track.baliseGroups(pen, geometry),
      names,
      timers,
      ...above.reverse(),
    ];
    render(byId("scene"), layers.map((layer) => h("g", {}, layer)));
    render(byId("legend"), legend(state), areaLegend(geometry), markLegend(geometry, state));
  }

  shapeOf({ kind, id }) {
    const { geometry, state } = this.app;
    if (kind in MARKS) return findMark(geometry, state, { kind, id });
    if (kind === "unresolved") return objects(geometry, state).get(id);
    if (kind !== "train") return geometry[TABLES[kind]].get(id);
    const train = state.trains.find((each) => String(each.nid_engine) === id);
    return train && trainShape(geometry, train);
  }

  reveal(selection, closer) {
    const shape = this.shapeOf(selection);
    if (shape) this.view.reveal(shape, closer);
  }

  /** An exact id wins over a part of one, and a train over a section of the same name. */
  find(text) {
    const { geometry, state } = this.app;
    const words = [...["unresolved object", "unresolved", "object", "uto"].map((word) => [word, "unresolved"]), ...["train", ...Object.keys(TABLES)].map((kind) => [kind, kind]), ...Object.entries(MARKS).flatMap(([kind, [tag, name]]) => [[tag, kind], [name, kind]])];
    const lower = text.trim().toLowerCase();
    const [word, only] = words.find(([each]) => lower.startsWith(`${each.toLowerCase()} `)) ?? [""];
    const wanted = lower.slice(word.length).trim();
    const all = [
      ...state.trains.map((train) => ({ kind: "train", id: String(train.nid_engine) })),
      ...Object.entries(TABLES).flatMap(([kind, table]) => [...geometry[table].keys()].map((id) => ({ kind, id }))),
      ...marks(geometry, state).map(({ kind, id }) => ({ kind, id })),
      ...Object.keys(state.unresolved).map((id) => ({ kind: "unresolved", id })),
    ];
    const some = all.filter(({ kind }) => !only || kind === only);
    return (
      all.find(({ id }) => id === text.trim()) ??
      some.find(({ id }) => id.toLowerCase() === wanted) ??
      some.find(({ id }) => id.toLowerCase().includes(wanted))
    );
  }

  click({ kind, id }, [x, y]) {
    if (!this.app.state) return;
    if (kind && kind !== "route") return this.app.select({ kind, id });
    const { view } = this;
    const apart = (vss) => Math.hypot(
      Math.max(view.x(vss.low[0]) - x, x - view.x(vss.high[0]), 0),
      Math.max(view.y(vss.low[1]) - y, y - view.y(vss.high[1]), 0),
    );
    const nearest = least(this.app.geometry.vss.values(), apart);
    this.app.select(nearest && apart(nearest) < WITHIN ? { kind: "vss", id: nearest.id } : null);
  }

  key(event) {
    if (!this.app.state || event.ctrlKey || event.metaKey || event.altKey) return;
    const way = ARROWS[event.key];
    if (way && event.shiftKey) this.view.pan(way[0] * STEP, way[1] * STEP);
    else if (way) this.step(way);
    else if (event.key === "+" || event.key === "=") this.view.zoomBy(2, this.selectedPixel());
    else if (event.key === "-") this.view.zoomBy(0.5, this.selectedPixel());
    else if (event.key === "0") this.view.fit();
    else if (event.key.toLowerCase() === "t") this.nextTrain(event.shiftKey ? -1 : 1);
    else if (event.key === "Enter") byId("details").focus();
    else if (event.key === "Escape") this.app.select(null);
    else return;
    event.preventDefault();
  }

  selectedPixel() {
    const shape = this.app.selection && this.shapeOf(this.app.selection);
    return shape && this.view.sees(shape, 0) ? [this.view.x(shape.label.x), this.view.y(shape.label.y)] : null;
  }

  /** Selects the next VSS in a direction: along the track if it leads that way, or else the nearest. */
  step([dx, dy]) {
    const { geometry, selection } = this.app;
    const from = selection && this.shapeOf(selection);
    const all = [...geometry.vss.values()];
    let next;
    if (from) {
      const off = (vss) => [vss.label.x - from.label.x, vss.label.y - from.label.y];
      const ahead = (vss) => off(vss)[0] * dx + off(vss)[1] * dy > 1e-6;
      const cost = (vss) => Math.abs(off(vss)[0]) + (dx ? 20 : 2) * Math.abs(off(vss)[1]);
      const joined = dx ? (from.neighbours ?? []).map((id) => geometry.vss.get(id)) : [];
      next = least(joined.filter(ahead), cost) ?? least(all.filter(ahead), cost);
    } else {
      next = least(all.filter((vss) => this.view.sees(vss, 0)), (vss) => vss.label.x + vss.label.y);
    }
    if (next) this.app.select({ kind: "vss", id: next.id }, { reveal: true });
  }

  nextTrain(way) {
    const { state, selection } = this.app;
    const ids = state.trains.map((train) => String(train.nid_engine));
    const index = selection?.kind === "train" ? ids.indexOf(selection.id) : -1;
    const id = ids.at((Math.max(index, Math.min(-way, 0)) + way) % ids.length);
    if (id) this.app.select({ kind: "train", id }, { reveal: true });
  }
}

function least(items, cost) {
  let best = null;
  for (const item of items) if (!best || cost(item) < cost(best)) best = item;
  return best;
}

export function swatch(kind) {
  const width = kind === "free" ? 4 : 12;
  return h("svg.swatch", { "aria-hidden": "true" }, h("path.vss", { class: kind, d: "M0 8h30", "stroke-width": width }));
}

function legend(state) {
  const counts = Object.fromEntries(Object.keys(STATES).map((kind) => [kind, 0]));
  for (const kind of Object.values(state.vss)) counts[kind] += 1;
  const sample = (group, path, text, d = "M0 8h30") =>
    h("li", {}, h("svg.swatch", { "aria-hidden": "true" }, h(group, {}, h(path, { d }))), text);
  return [
    inMovingBlock(state) ? movingBlockLegend(state) : Object.keys(STATES).map((kind) => h("li", { title: STATES[kind] }, swatch(kind), `${kind} `, h("b", {}, counts[kind]))),
    sample("g.ttd.occupied", "path", "TTD occupied"),
    !isPlanned(state) && sample("g.route.set", "path.band.sample", "route"),
    sample("g.authority", "path.full", "authority", "M0 8h28v-6v12"),
    sample("g.authority", "path.on-sight", "On Sight"),
    state.trains.some((train) => train.authority?.overlap) && sample("g.authority", "path.overlap", "overlap"),
    state.trains.some((train) => train.staff_responsible_way.length) && sample("g.sr-way", "path", "reserved for SR", "M3 8h27"),
    state.trains.some((train) => train.assigned) && sample("g.assigned", "path", "assigned place", "M9 3h12l-6 11z"),
    sample("g.train", "path.interval", "confidence interval", "M6 5v6v-3h18v-3v6"),
  ];
}
