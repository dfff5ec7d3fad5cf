// The track and what is known of it: VSS on the line, TTDs and timers below, routes around it.

import { h } from "./dom.js";
import { arrowhead, polyline, towards } from "./pen.js";
import { duration, inMovingBlock, isPlanned } from "./words.js";

const SINGLY = 9; // px for an ordinary VSS, below which all those in one state are one path
const LEAST = 3; // px that a VSS keeps if it is not free
const PAINTED = ["free", "unknown", "occupied", "ambiguous"]; // occupied track is short, so it is drawn last

const thickness = (pen) => Math.max(13 * pen.room, 6);

/** How many px below its track each thing is. */
export function below(pen) {
  if (!pen.tight) return { name: Math.max(20 * pen.room, 14), ttd: 33 * pen.room, timer: 33 * pen.room + 26 };
  const ttd = thickness(pen) / 2 + 3;
  return { ttd, name: ttd + 9.5, timer: ttd + 9.5 };
}

const seen = (pen, shapes) => [...shapes.values()].filter((shape) => pen.view.sees(shape));

/** In moving block the state of a VSS would hide which part of it is taken, so it is plain track. */
const shown = (state, vss) => (inMovingBlock(state) ? "free" : state.vss[vss.id]);

export function routes(pen, geometry, state) {
  if (isPlanned(state)) return [];
  return seen(pen, geometry.routes).map((route) => {
    const { state: aspect, reserved } = state.routes[route.id];
    if (aspect === "unset" && !reserved) return null;
    const end = pen.pixels(route.runs.at(-1), 0, 8);
    return h(
      "g.route", { key: route.id, class: aspect, "data-kind": "route", "data-id": route.id },
      h("path.band", { d: pen.path(route.runs), "stroke-width": Math.max(26 * pen.room, 8) }),
      pen.view.scale[0] > SINGLY && h("path.head", { d: arrowhead(end, 14 * pen.room, 17 * pen.room) }),
    );
  });
}

export function sections(pen, geometry, state) {
  const visible = seen(pen, geometry.vss);
  const rails = geometry.track.filter((edge) => pen.view.sees(edge)).flatMap((edge) => edge.runs);
  const base = h("path.rail", { d: pen.path(rails) });
  const width = (kind) => (kind === "free" ? Math.max(4 * pen.room, 1.5) : thickness(pen));
  if (pen.view.scale[0] < SINGLY || visible.length > 1500) {
    const merged = PAINTED.map((kind) => {
      const runs = visible.filter((vss) => shown(state, vss) === kind).flatMap((vss) => vss.runs);
      const d = kind === "free" ? pen.path(runs) : runs.map((run) => noticeable(pen.pixels(run))).join("");
      return h("path.vss.merged", { class: kind, d, "stroke-width": width(kind) });
    });
    return [base, merged];
  }
  const each = visible.map((vss) =>
    h("path.vss", {
      key: vss.id, class: shown(state, vss), "data-kind": "vss", "data-id": vss.id,
      d: pen.path(vss.runs, 0, 2), "stroke-width": width(shown(state, vss)),
    }),
  );
  return [base, each];
}

export function noticeable(pixels) {
  const [[x, y], [toX]] = [pixels[0], pixels.at(-1)];
  const tiny = pixels.every((pixel) => Math.hypot(pixel[0] - x, pixel[1] - y) < LEAST);
  return polyline(tiny ? [[(x + toX - LEAST) / 2, y], [(x + toX + LEAST) / 2, y]] : pixels);
}

/** The labels that are placed after this keep off the diagonals. */
export function keepClear(pen, geometry) {
  if (pen.room >= 0.35 && pen.view.scale[0] >= 2 * SINGLY) for (const edge of seen(pen, geometry.track)) pen.avoid(edge.runs[0]);
}

export function sectionNames(pen, geometry, state) {
  if (pen.room < 0.35 || pen.view.scale[0] < 2 * SINGLY) return [];
  return seen(pen, geometry.vss).map((vss) => {
    const { x, y, width } = pen.middle(vss);
    const kind = shown(state, vss);
    const texts = [kind !== "free" && `${vss.id} ${kind}`, vss.id];
    return pen.label("name", texts.filter(Boolean), x, y + below(pen).name, {
      within: width + 4, bold: kind !== "free", class: kind, key: vss.id, "data-kind": "vss", "data-id": vss.id,
    });
  });
}

/** Returns the level pieces of the runs, because a diagonal has no room for a second line beside it. */
function level(runs) {
  const pieces = [];
  for (const run of runs) {
    pieces.push([]);
    for (const spot of run) {
      if (pieces.at(-1).length && pieces.at(-1)[0][1] !== spot[1]) pieces.push([]);
      pieces.at(-1).push(spot);
    }
  }
  const found = pieces.filter((piece) => piece.length > 1);
  return found.length ? found : runs;
}

export function ttds(pen, geometry, state) {
  if (pen.room < 0.3) return [];
  const visible = seen(pen, geometry.ttds);
  const lift = -below(pen).ttd / pen.room;
  if (visible.length > 200) {
    const runs = visible.filter((ttd) => state.ttd[ttd.id] === "occupied").flatMap((ttd) => ttd.runs);
    return h("g.ttd.occupied", {}, h("path", { class: pen.tight && "thin", d: pen.path(runs, lift) }));
  }
  return visible.map((ttd) => {
    const { x, y, width } = pen.middle(ttd);
    const texts = [`TTD ${ttd.id} ${state.ttd[ttd.id]}`.replace("TTD TTD", "TTD"), ttd.id];
    return h(
      "g.ttd", { key: ttd.id, class: state.ttd[ttd.id], "data-kind": "ttd", "data-id": ttd.id },
      h("path", { class: pen.tight && "thin", d: pen.path(level(ttd.runs), lift, 5) }),
      !pen.tight && pen.label("name", texts, x, y - lift * pen.room + 12, { within: width }),
    );
  });
}

export const movingTo = (state, id) => Object.hasOwn(state.points_moving, id) && state.points_moving[id];

/** As on a panel: the leg in which a point does not lie is broken, and both if it is not detected. */
export function points(pen, geometry, state) {
  if (pen.view.scale[0] < SINGLY) return [];
  return seen(pen, geometry.points).map(({ id, legs }) => {
    const goal = movingTo(state, id);
    const position = goal ? "moving" : state.points[id];
    const [x, y] = pen.at(legs.left[0]);
    const blades = Object.entries(legs).map(([leg, run]) => {
      const [node, next] = pen.pixels(run);
      const d = polyline([node, towards(node, next, 30 * Math.max(pen.room, 0.5))]);
      return leg === position ? h("path.blade", { key: leg, d }) : h("path.gap", { key: leg, d, "stroke-width": 15 * pen.room });
    });
    const texts = { moving: [`${id} moving ${goal}`, `${id} …`], unknown: [`${id} not detected`, `${id} ?`] }[position] ?? [`${id} ${position}`, id];
    const down = Object.values(legs).every((run) => run[1][1] >= run[0][1]);
    return h(
      "g.point", { key: id, class: position, "data-kind": "point", "data-id": id },
      position === "left" ? blades.reverse() : blades,
      h("circle", { cx: x, cy: y, r: Math.max(5 * pen.room, 2.5) }),
      pen.room >= 0.35 && pen.view.scale[0] > 30 && pen.label("name", texts, x, y + (down ? -14 : 16)),
    );
  });
}

/** The two tracks may be drawn apart, so each gets a cross, and a dotted line ties them. */
export function diamonds(pen, geometry) {
  if (pen.view.scale[0] < SINGLY) return [];
  const arm = Math.max(8 * pen.room, 4);
  const cross = ([x, y]) => `M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;
  return seen(pen, geometry.diamonds).map(({ id, runs: [spots] }) => {
    const ends = spots.map((spot) => pen.at(spot));
    const [[x, y], [toX, toY]] = ends;
    const bow = Math.min(Math.abs(toX - x) / 3, 60); // a straight line could lie along a track
    const tie = `M${x} ${y}Q${(x + toX) / 2} ${(y + toY) / 2 - bow} ${toX} ${toY}`;
    return h("g.diamond", { key: id }, h("title", {}, `Crossing ${id}`), h("path.tie", { d: tie }), h("path.cross", { d: ends.map(cross).join("") }));
  });
}

export function baliseGroups(pen, geometry) {
  if (pen.room < 0.6 || pen.view.scale[0] < 200) return [];
  const visible = geometry.groups.filter(({ spot }) => pen.view.sees({ low: spot, high: spot }));
  return visible.map(({ nid_bg, spot }) => {
    const [x, y] = pen.at(spot, -8);
    return h("path.balise", { d: `M${x} ${y}l4 6h-8z` }, h("title", {}, `Balise group ${nid_bg}`));
  });
}

/** Draws the earliest timer of each section as a tag. */
export function timers(pen, geometry, state) {
  if (pen.room < 0.35 || inMovingBlock(state)) return []; // in moving block the object's label has the timer
  const tagged = new Set();
  const earliest = [...state.timers].sort((one, other) => one.remaining - other.remaining);
  return earliest.slice(0, 300).map((timer) => {
    const section = timerSection(geometry, timer);
    if (!section || !pen.view.sees(section) || tagged.has(section)) return null;
    tagged.add(section);
    const { x, y, width } = pen.middle(section);
    const left = duration(timer.remaining);
    const texts = [`${timer.timer.replace(" propagation", "")} ${left}`, left];
    if (!pen.tight) return pen.label("timer", texts, x, y + below(pen).timer, { within: width + 20 });
    // Beside the name, or just over the track where a train's label has taken that line.
    const at = (line) => pen.label("timer", [left], x, line, { within: width, aside: true });
    return at(y + below(pen).timer) ?? at(y - thickness(pen) / 2 - 5.5);
  });
}

export const timerKind = (timer) => (timer.timer.startsWith("ghost") ? "ttd" : "vss");

function timerSection(geometry, timer) {
  return (timerKind(timer) === "ttd" ? geometry.ttds : geometry.vss).get(timer.section);
}
