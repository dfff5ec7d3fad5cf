// Above the track: each train with its confidence interval, and its authority ahead of it.

import { h } from "./dom.js";
import { arrowhead } from "./pen.js";
import { integrity } from "./words.js";

const ABOVE = { train: 24, label: 45 }; // px of lift
const MOST_LABELLED = 150;

/** What a train takes up, or null if it has no position. */
export function trainShape(geometry, { position }) {
  if (!position) return null;
  const still = `${position.front}..${position.front.split("@").at(-1)}`;
  return geometry.shape(position.track.length ? position.track : [still]);
}

export function authorities(pen, geometry, state) {
  return state.trains.map(({ nid_engine, authority }) => {
    if (!authority?.track.length) return null;
    const shape = geometry.shape(authority.track);
    if (!pen.view.sees(shape)) return null;
    const [x, y] = pen.at(geometry.spot(authority.end), ABOVE.train);
    const onSight = geometry.shape(authority.on_sight_track);
    const tall = Math.max(8 * pen.room, 3);
    const middle = onSight.label && pen.middle(onSight);
    return h(
      "g.authority", { key: nid_engine, "data-kind": "train", "data-id": nid_engine },
      h("path.full", { d: pen.path(shape.runs, ABOVE.train) }),
      middle && h("path.blank", { d: pen.path(onSight.runs, ABOVE.train) }),
      middle && h("path.on-sight", { d: pen.path(onSight.runs, ABOVE.train) }),
      h("path.end", { d: `M${x} ${y - tall}v${2 * tall}` }),
      middle && pen.room > 0.5 &&
        pen.label("on-sight", ["On Sight", "OS"], middle.x, middle.y - ABOVE.train * pen.room, { within: middle.width - 20 }),
    );
  });
}

export function trains(pen, geometry, state, selection) {
  const visible = state.trains
    .map((train) => ({ train, shape: trainShape(geometry, train) }))
    .filter(({ shape }) => shape && pen.view.sees(shape));
  const chosen = ({ train }) => selection?.kind === "train" && selection.id === String(train.nid_engine);
  visible.sort((one, other) => chosen(other) - chosen(one)); // its label comes first
  return visible.map((item) => {
    const { train, shape } = item;
    const thick = Math.max(13 * pen.room, 6);
    const [x, y] = pen.at(geometry.spot(train.position.front), ABOVE.train);
    const interval = geometry.shape(train.position.interval).runs;
    const ends = interval.length ? [interval[0][0], interval.at(-1).at(-1)] : [];
    const ticks = ends.map((spot) => pen.at(spot, ABOVE.train + 11)).map(([a, b]) => `M${a} ${b - 3}v6`);
    const troubles = { lost: !train.connected, stopped: train.emergency_stop, parted: train.integrity === "lost" };
    const labelled = visible.length <= MOST_LABELLED || chosen(item);
    return h(
      "g.train",
      {
        key: train.nid_engine, "data-kind": "train", "data-id": train.nid_engine,
        class: Object.keys(troubles).filter((name) => troubles[name]).join(" "),
      },
      chosen(item) && h("circle.chosen", { cx: x, cy: y, r: thick + 6 }),
      h("path.body", { d: pen.path(shape.runs, ABOVE.train), "stroke-width": thick }),
      h("path.nose", { d: arrowhead(pen.pixels(shape.runs.at(-1), ABOVE.train), thick * 0.6, thick / 2) }),
      pen.room > 0.5 && labelled && h("path.interval", { d: pen.path(interval, ABOVE.train + 11) + ticks.join("") }),
      labelled && pen.label("caption", captions(train, pen.room), x, y - Math.max((ABOVE.label - ABOVE.train) * pen.room, 12) - 2),
    );
  });
}

function captions(train, room) {
  const name = String(train.nid_engine);
  const trouble = train.emergency_stop ? "STOP" : train.connected ? null : "no contact";
  const parts = [name, train.mode, `${train.speed} km/h`, trouble ?? integrity(train)];
  const texts = [parts, parts.slice(0, 3), parts.slice(0, 2), [name]].map((some) => some.join(" · "));
  return room < 0.35 ? texts.slice(2) : texts;
}
