// Draws unresolved objects and train locations on the track, to the metre, and permissions around it.

import { h } from "./dom.js";
import { below, noticeable } from "./draw-track.js";
import { objectLabels, objects, pathEnd } from "./objects.js";
import { arrowhead, towards, written } from "./pen.js";

const MOST_SINGLY = 400; // objects in sight, above which those of one kind are one path
const END_MARKS = 9; // px for an ordinary VSS, below which there are no arrowheads or end marks

const kindOf = (object) => (object.sweepable ? "sweepable" : "barred");
const exactly = (pen, runs) => runs.map((run) => noticeable(pen.pixels(run))).join("");

export function unresolved(pen, geometry, state) {
  const visible = [...objects(geometry, state).values()].filter((object) => pen.view.sees(object));
  const width = Math.max(17 * pen.room, 8);
  if (visible.length > MOST_SINGLY) {
    return ["sweepable", "barred"].map((kind) => {
      const runs = visible.filter((object) => kindOf(object) === kind).flatMap((object) => object.runs);
      return h("g.object", { class: kind }, h("path.body", { d: exactly(pen, runs), "stroke-width": width }));
    });
  }
  // The short ones are the hardest to find, so they get their labels first and are drawn on top.
  return visible.toReversed().map((object) => {
    const { x, y, width: wide } = pen.middle(object);
    const [d, texts] = [exactly(pen, object.runs), objectLabels(object, state)];
    const centres = (half) => [0, -1, 1].map((way) => x + way * Math.max(wide / 2 - half, half / 2));
    return h(
      "g.object", { key: object.id, class: kindOf(object), "data-kind": "unresolved", "data-id": object.id },
      h("title", {}, `Unresolved object ${texts[0]}`),
      h("path.edge", { d, "stroke-width": width + 2 }),
      h("path.body", { d, "stroke-width": width - 1 }),
      pen.room >= 0.35 && written("name", pen.place(texts, y + below(pen).name, centres, { bold: true })),
    );
  }).reverse();
}

/** A train location is narrower than an object, so that both show where they share track. */
export function locations(pen, geometry, state) {
  const width = Math.max(8 * pen.room, 4);
  return state.trains.filter((train) => train.location.length).map(({ nid_engine, location, integer }) => {
    const shape = geometry.shape(location);
    const d = exactly(pen, shape.runs);
    return pen.view.sees(shape) && h(
      "g.location", { key: nid_engine, class: integer ? "confirmed" : "unconfirmed", "data-kind": "train", "data-id": nid_engine },
      h("path.edge", { d, "stroke-width": width + 2 }),
      h("path.body", { d, "stroke-width": width }),
    );
  });
}

export function permissions(pen, geometry, state) {
  const width = Math.max(26 * pen.room, 10);
  return state.trains.filter((train) => train.permission).map(({ nid_engine, permission }) => {
    const [extent, buffer] = [geometry.shape(permission.extent), geometry.shape(permission.risk_buffer)];
    const seen = (shape) => shape.runs.length > 0 && pen.view.sees(shape);
    return h(
      "g.permission", { key: nid_engine, "data-kind": "train", "data-id": nid_engine },
      seen(extent) && h("path.extent", { d: pen.path(extent.runs), "stroke-width": width }),
      seen(extent) && pen.view.scale[0] > END_MARKS && h("path.head", { d: arrowhead(pen.pixels(extent.runs.at(-1), 0, 12 * pen.room), 12 * pen.room, width / 2) }),
      seen(buffer) && h("path.buffer", { d: exactly(pen, buffer.runs), "stroke-width": width + 6 }),
      permission.risk_paths.map((path) => riskPath(pen, geometry, path)),
    );
  });
}

function riskPath(pen, geometry, path) {
  const shape = geometry.shape(path.track);
  if (!shape.runs.length || !pen.view.sees(shape)) return null;
  // Its track is in no order, so its end is taken to be the one furthest from the point that it guards.
  const start = geometry.points.get(path.origin.slice(0, path.origin.lastIndexOf(".")))?.low ?? shape.low;
  const far = (spot) => Math.hypot(spot[0] - start[0], spot[1] - start[1]);
  const back = shape.runs.flatMap((run) => [run, run.toReversed()]).reduce((one, other) => (far(other[0]) > far(one[0]) ? other : one));
  const lift = Math.max(13, 6 / pen.room);
  const [end, before] = pen.pixels(back, lift);
  const [x, y] = towards(end, before, path.point === null ? 0 : 36 * pen.room); // clear of the point's own symbol
  const middle = pen.middle(shape);
  // On a diagonal the label goes to the side on which the line falls away.
  const level = shape.runs.some((run) => run.some((spot, index) => run[index + 1]?.[1] === spot[1]));
  const centres = (half) => [middle.x + (level ? 0 : Math.sign((end[0] - before[0]) * (end[1] - before[1])) * half)];
  const texts = path.fault ? [`not protected by ${pathEnd(path)}`, "not protected"] : [`risk path to ${pathEnd(path)}`, `to ${pathEnd(path)}`];
  return h(
    "g.risk-path", { class: path.fault && "faulty" },
    h("title", {}, `Risk path from ${path.origin} to ${pathEnd(path)}`),
    h("path.way", { d: pen.path(shape.runs, lift) }),
    pen.view.scale[0] > END_MARKS && h("path.stop", { d: path.fault ? `M${x - 5} ${y - 5}l10 10m0 -10l-10 10` : `M${x - 3.5} ${y - 3.5}h7v7h-7z` }),
    pen.room >= 0.5 && written("name", pen.place(texts, middle.y - lift * pen.room - 12, centres, {})),
  );
}

const sample = (group, ...paths) => h("svg.swatch", { "aria-hidden": "true" }, h(group, {}, paths.map(([name, width]) => h(`path.${name}`, { d: "M0 8h30", "stroke-width": width }))));

export const objectSwatch = (sweepable) => sample(`g.object.${kindOf({ sweepable })}`, ["edge", 15], ["body", 12]);

export function movingBlockLegend(state) {
  const all = Object.values(state.unresolved);
  const count = (sweepable) => h("b", {}, all.filter((object) => object.sweepable === sweepable).length);
  const item = (...parts) => h("li", {}, parts);
  return [
    item(sample("g.location.confirmed", ["edge", 10], ["body", 8]), "train location"),
    item(sample("g.location.unconfirmed", ["edge", 10], ["body", 8]), "integrity not confirmed"),
    item(objectSwatch(true), "unresolved ", count(true)),
    item(objectSwatch(false), "not sweepable ", count(false)),
    state.control === "plan_execution" && [
      item(sample("g.permission", ["extent", 16]), "permission"),
      item(sample("g.permission", ["buffer", 16]), "risk buffer"),
      item(sample("g.risk-path", ["way"]), "risk path"),
    ],
  ];
}
