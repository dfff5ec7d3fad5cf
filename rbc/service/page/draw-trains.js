// Above the track: each train with its confidence interval, and its authority ahead of it.

import { h } from "./dom.js";
import { leastAdvancedStop, stage } from "./orders.js";
import { LINE, arrowhead, halfWidth, polyline, written } from "./pen.js";
import { silenceReason, integrity } from "./words.js";

const MOST_LABELLED = 150;

const INTERVALS = 0.35; // the least `pen.room` at which confidence intervals are drawn

// Heights above the track. Each keeps clear of the one below it, however close the rows are.
const bodyLift = (pen) => Math.max(24, 8 / pen.room);
const intervalLift = (pen) => bodyLift(pen) + Math.max(11, 5.5 / pen.room);
const captionLift = (pen) => (pen.room < INTERVALS ? bodyLift(pen) + 10 / pen.room : intervalLift(pen) + Math.max(12, 8.5 / pen.room));
export const tagLift = (pen) => bodyLift(pen) + Math.max(13, 10 / pen.room);

/** Returns the shape of a train. Without a position, that is its assigned place, its reserved way or null. */
export function trainShape(geometry, { position, assigned, staff_responsible_way: way }) {
  if (!position && assigned) return geometry.shape([`${assigned}..${assigned.split("@").at(-1)}`]);
  if (!position) return way.length ? geometry.shape(way.flatMap((id) => geometry.vss.get(id).track)) : null;
  const still = `${position.front}..${position.front.split("@").at(-1)}`;
  return geometry.shape(position.track.length ? position.track : [still]);
}

export function authorities(pen, geometry, state) {
  return state.trains.map(({ nid_engine, authority }) => {
    if (!authority?.track.length) return null;
    const shape = geometry.shape(authority.track);
    if (!pen.view.sees(shape)) return null;
    const [x, y] = pen.at(geometry.spot(authority.end), bodyLift(pen));
    const onSight = geometry.shape(authority.on_sight_track);
    const tall = Math.max(8 * pen.room, 3);
    const middle = onSight.label && pen.middle(onSight);
    return h(
      "g.authority", { key: nid_engine, "data-kind": "train", "data-id": nid_engine },
      h("path.full", { d: pen.path(shape.runs, bodyLift(pen)) }),
      middle && h("path.blank", { d: pen.path(onSight.runs, bodyLift(pen)) }),
      middle && h("path.on-sight", { d: pen.path(onSight.runs, bodyLift(pen)) }),
      authority.overlap && overlap(pen, [x, y], pen.at(geometry.spot(authority.danger_point), bodyLift(pen))),
      h("path.end", { d: `M${x} ${y - tall}v${2 * tall}` }),
      middle && pen.room > 0.5 &&
        pen.label("on-sight", ["On Sight", "OS"], middle.x, middle.y - bodyLift(pen) * pen.room, { within: middle.width - 20, bold: true }),
    );
  });
}

/** The VSS that are reserved for each train with an SR authorisation. */
export function reservedWays(pen, geometry, state) {
  return state.trains.map(({ nid_engine, staff_responsible_way: way }) => {
    const seen = way.map((id) => geometry.vss.get(id)).filter((vss) => pen.view.sees(vss));
    if (!seen.length) return null;
    const shape = geometry.shape(seen.flatMap((vss) => vss.track));
    const middle = pen.middle(shape);
    return h(
      "g.sr-way", { key: nid_engine, "data-kind": "train", "data-id": nid_engine },
      h("path", { d: pen.path(shape.runs, bodyLift(pen)) }),
      pen.room > 0.5 &&
        pen.label("name", [`Reserved for ${nid_engine} in SR`, `${nid_engine} SR`], middle.x, middle.y - bodyLift(pen) * pen.room, { within: middle.width - 20, bold: true }),
    );
  });
}

function overlap(pen, from, [x, y]) {
  const size = Math.max(4 * pen.room, 2.5);
  return [h("path.overlap", { d: polyline([from, [x, y]]) }), h("path.overlap-end", { d: `M${x - size} ${y}l${size} ${-size}l${size} ${size}l${-size} ${size}z` })];
}

/** Where the dispatcher has said that a train stands. */
export function assignedPlaces(pen, geometry, state) {
  return state.trains.filter((train) => train.assigned).map(({ nid_engine, assigned }) => {
    const [x, y] = pen.at(geometry.spot(assigned), bodyLift(pen));
    const line = pen.at(geometry.spot(assigned), tagLift(pen))[1];
    return h(
      "g.assigned", { key: nid_engine, "data-kind": "train", "data-id": nid_engine },
      h("path", { d: `M${x - 6} ${y - 5}h12l-6 11z` }),
      pen.label("caption", [`${nid_engine} assigned`, String(nid_engine)], x, line, { bold: true }),
    );
  });
}

export function trains(pen, geometry, state, selection) {
  const visible = state.trains
    .filter((train) => train.position)
    .map((train) => ({ train, shape: trainShape(geometry, train) }))
    .filter(({ shape }) => pen.view.sees(shape));
  const chosen = ({ train }) => selection?.kind === "train" && selection.id === String(train.nid_engine);
  visible.sort((one, other) => chosen(other) - chosen(one)); // its label comes first
  const labelled = visible.filter((item) => visible.length <= MOST_LABELLED || chosen(item));
  const labels = placeCaptions(pen, geometry, labelled);
  return visible.map((item) => {
    const { train, shape } = item;
    const thick = Math.max(13 * pen.room, 6);
    const [x, y] = pen.at(geometry.spot(train.position.front), bodyLift(pen));
    const interval = geometry.shape(train.position.interval).runs;
    const ends = interval.length ? [interval[0][0], interval.at(-1).at(-1)] : [];
    const tick = pen.tight ? 2 : 3;
    const ticks = ends.map((spot) => pen.at(spot, intervalLift(pen))).map(([a, b]) => `M${a} ${b - tick}v${2 * tick}`);
    const troubles = { lost: !train.connected && !silenceReason(train), stopping: train.emergency_stop, parted: train.integrity === "lost" };
    return h(
      "g.train",
      {
        key: train.nid_engine, "data-kind": "train", "data-id": train.nid_engine,
        class: Object.keys(troubles).filter((name) => troubles[name]).join(" "),
      },
      chosen(item) && h("circle.chosen", { cx: x, cy: y, r: thick + 6 }),
      h("path.body", { d: pen.path(shape.runs, bodyLift(pen)), "stroke-width": thick }),
      h("path.nose", { d: arrowhead(pen.pixels(shape.runs.at(-1), bodyLift(pen)), thick * 0.6, thick / 2) }),
      pen.room >= INTERVALS && labels.has(train) && h("path.interval", { d: pen.path(interval, intervalLift(pen)) + ticks.join("") }),
      written("caption", labels.get(train)),
    );
  });
}

/** Every train gets its number first. Only then do the labels grow, and never over another train. */
function placeCaptions(pen, geometry, items) {
  const numbers = items.map(({ train }) => {
    const [x, y] = pen.at(geometry.spot(train.position.front), captionLift(pen));
    const at = (line) => pen.place([String(train.nid_engine)], line, (half) => [x, x - half, x + half], { owner: train, bold: true });
    return at(y) ?? at(y - LINE);
  });
  for (const { train, shape } of items) {
    const [left, right] = [pen.view.x(shape.low[0]), pen.view.x(shape.high[0]) + 6];
    for (const lift of [bodyLift(pen), captionLift(pen)]) pen.take(left, right, pen.at(geometry.spot(train.position.front), lift)[1], train);
  }
  return new Map(items.map(({ train }, index) => {
    const number = numbers[index];
    if (!number) return [train, null];
    const centres = (half) => [1, 0.5, 0, -0.5, -1].map((way) => number.x + way * (half - halfWidth(number.text, true)));
    return [train, pen.place(captions(train, pen.room), number.y, centres, { owner: train, bold: true }) ?? number];
  }));
}

function captions(train, room) {
  const name = String(train.nid_engine);
  const stop = leastAdvancedStop(train);
  const trouble = stop ? `stop ${stage(stop)}` : train.connected ? null : silenceReason(train) ?? "no contact";
  const parts = [name, train.mode, `${train.speed} km/h`, trouble ?? integrity(train)];
  const texts = [parts, parts.slice(0, 3), [name, trouble ?? train.mode]].map((some) => some.join(" · "));
  return room < 0.35 ? texts.slice(2) : texts;
}
