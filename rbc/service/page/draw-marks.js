// Zones as frames round the track, roads and borders across it, and their tags above it.

import { h } from "./dom.js";
import { tagLift } from "./draw-trains.js";
import { MARKS, marks } from "./marks.js";
import { LINE, polyline, written } from "./pen.js";

const LANES = 3; // frames that nest before they are drawn over each other
const LEAST = 6; // px that a frame or a road keeps
const MOST_TAGGED = 200;

const at = (spot) => spot.map((value) => value.toFixed(1)).join(" ");

/** Draws a road as two lines across the track. Barriers close their ends, and a cross marks a failure. */
export function road(style, x, y, half, tall) {
  const bar = (side) => `M${at([x - half - 4, y + side * tall])}h${2 * half + 8}`;
  const cross = (side) => `M${at([x - tall * 0.7, y - side * tall * 0.7])}l${at([1.4 * tall, side * 1.4 * tall])}`;
  return [
    h("path.road", { d: [-1, 1].map((side) => `M${at([x + side * half, y - tall])}v${2 * tall}`).join("") }),
    style !== "open" && h("path.barrier", { d: [-1, 1].map(style === "failed" ? cross : bar).join("") }),
  ];
}

function frame(pen, run, tall) {
  const pixels = pen.pixels(run);
  const [[x, y], [toX, toY]] = [pixels[0], pixels.at(-1)];
  const line = Math.hypot(toX - x, toY - y) < LEAST && pixels.length < 3 ? [[x - LEAST / 2, y], [x + LEAST / 2, y]] : pixels;
  // The sides are offset at right angles to the track, so that they stay apart on a steep diagonal.
  const across = line.slice(1).map((to, index) => Math.atan2(to[1] - line[index][1], to[0] - line[index][0]) + Math.PI / 2);
  const side = (way) => line.map((pixel, index) => {
    const [one, other] = [across[index - 1] ?? across[index], across[index] ?? across[index - 1]];
    const mitre = (way * tall) / Math.max(1 + Math.cos(one - other), 0.5);
    return [pixel[0] + mitre * (Math.cos(one) + Math.cos(other)), pixel[1] + mitre * (Math.sin(one) + Math.sin(other))];
  });
  return `${polyline([...side(-1), ...side(1).reverse()])}Z`;
}

function figure(pen, mark, lane) {
  const tall = Math.max(15 * pen.room, 8);
  if (mark.kind === "border") {
    const [x, y] = pen.at(mark.runs[0][0]);
    return h("path.limit", { d: `M${at([x, y - tall])}v${2 * tall}` });
  }
  if (mark.kind === "level_crossing") {
    return mark.runs.map((run) => {
      const [one, other] = [pen.at(run[0]), pen.at(run.at(-1))];
      return road(mark.style, (one[0] + other[0]) / 2, (one[1] + other[1]) / 2, Math.max(Math.abs(one[0] - other[0]), LEAST) / 2, tall);
    });
  }
  const d = mark.runs.map((run) => frame(pen, run, Math.max(9.5 * pen.room, 5) + lane * Math.max(3 * pen.room, 2))).join("");
  return [h("path.reach", { d }), h("path.frame", { d })];
}

function tag(pen, mark) {
  const { kind, id, status, style } = mark;
  const [short] = MARKS[kind];
  const name = id.toUpperCase().startsWith(short) ? id : `${short} ${id}`;
  const texts = status ? [`${name} ${status}`, `${short} ${status.split(",")[0]}`, short] : [name, short];
  const { x, y, width } = pen.middle(mark);
  const bold = !["fixed", "inactive", "open", "stop"].includes(style);
  const line = y - tagLift(pen) * pen.room;
  // A tag that only names a zone takes no room from its neighbours.
  const fitting = (text) => text === short || text.length * 7 < width + 90;
  const centres = (half) => [0, -1, 1].map((way) => x + way * Math.max(width / 2 - half, half / 2));
  // A train's caption takes the first two lines.
  const lines = (pen.room >= 0.5 ? [0, 1, 2, 3] : [0]).map((above) => line - above * LINE);
  // The tag of a zone in force moves up a line before its text is shortened.
  for (const some of bold ? texts.map((text) => [text]) : [texts.filter(fitting)]) {
    for (const height of lines) {
      const place = pen.place(some, height, centres, { bold });
      if (place) return written("tag", place, { class: bold && "bold" });
    }
  }
  return null;
}

export function drawMarks(pen, geometry, state) {
  const visible = marks(geometry, state).filter((mark) => pen.view.sees(mark));
  const tagged = pen.room >= 0.35 && visible.length <= MOST_TAGGED;
  const lanes = Array.from({ length: LANES }, () => []);
  const meets = (one, other) => one.low[0] < other.high[0] && other.low[0] < one.high[0] && one.low[1] <= other.high[1] && other.low[1] <= one.high[1];
  return visible.map((mark) => {
    // When zoomed far out, fixed and inactive zones are not drawn.
    if (!tagged && ["fixed", "inactive"].includes(mark.style)) return null;
    const lane = tagged ? Math.max(lanes.findIndex((taken) => !taken.some((other) => meets(mark, other))), 0) : 0;
    if (mark.kind !== "level_crossing") lanes[lane].push(mark);
    return h(
      "g.mark", { key: `${mark.kind} ${mark.id}`, class: `${mark.kind} ${mark.style}`, "data-kind": mark.kind, "data-id": mark.id },
      h("title", {}, [MARKS[mark.kind][1], mark.id, mark.status].filter(Boolean).join(" ")),
      figure(pen, mark, lane),
      tagged && tag(pen, mark),
    );
  });
}

/** The legend lists only the marks that the diagram has now. */
export function markLegend(geometry, state) {
  const all = marks(geometry, state);
  const sample = (style, drawing, text) => h("li", { key: style }, h("svg.swatch", { "aria-hidden": "true" }, h("g.mark", { class: style }, drawing)), text);
  const has = (style) => all.some((mark) => mark.style === style);
  const kinds = Object.entries(MARKS).filter(([kind]) => all.some((mark) => mark.kind === kind));
  const frames = { active: "in force", inactive: "inactive", handed_back: "handed back" };
  return [
    ["open", "protected", "degraded", "failed"].filter(has).map((style) => sample(`level_crossing ${style}`, road(style, 15, 8, 3, 6.5), `LX ${style}`)),
    Object.keys(frames).filter(has).map((style) => sample(style, h("path.frame", { d: "M2 3h26v10h-26z" }), frames[style])),
    kinds.filter(([kind]) => !["level_crossing", "border", "berth"].includes(kind)).map(([kind, [short, name, meaning]]) => h("li", { key: kind, title: meaning }, h("b", {}, short), ` ${name}`)),
  ];
}
