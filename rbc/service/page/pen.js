// Turns shapes into SVG paths for one frame, and keeps labels from covering each other.

import { h } from "./dom.js";

export const LINE = 14; // px
const FAR = 4000; // px off the screen; a browser draws the dashes of all that it is given

const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

/** Returns half the width of a label in the font of track.css, whose digits all have the same width. */
export function halfWidth(text, bold) {
  const key = `${bold} ${text.replace(/\d/g, "0")}`;
  if (!widths.has(key)) {
    ruler.font = `${bold ? "600 13px" : "12.5px"} system-ui, sans-serif`;
    widths.set(key, ruler.measureText(text.replace(/\d/g, "0")).width / 2 + 2);
  }
  return widths.get(key);
}

export class Pen {
  constructor(view) {
    this.view = view;
    /** The space between rows, from 0.15 to 1. At 1, everything fits above and below a track. */
    this.room = Math.max(Math.min(view.scale[1] / 112, 1), 0.15);
    /** When space is tight, the TTD line lies against its track, and names and timers share one line of text. */
    this.tight = this.room < 0.7;
    this.taken = [];
  }

  at(spot, lift = 0) {
    return [this.view.x(spot[0]), this.view.y(spot[1]) - lift * this.room];
  }

  /** The path lies `lift` px above the track, and ends `trim` px short of each end. */
  path(runs, lift = 0, trim = 0) {
    return runs.map((run) => polyline(this.pixels(run, lift, trim))).join("");
  }

  pixels(run, lift = 0, trim = 0) {
    const level = (index) => run[index - 1]?.[1] === run[index][1] && run[index + 1]?.[1] === run[index][1];
    const pixels = run.filter((_, index) => !level(index)).map((spot) => this.at(spot, lift));
    if (trim) {
      const [first, last] = [pixels[0], pixels.at(-1)];
      pixels[0] = towards(first, pixels[1], trim, 0.3);
      pixels[pixels.length - 1] = towards(last, pixels.at(-2), trim, 0.3);
    }
    return pixels;
  }

  /** The middle of what can be seen of a shape's longest level piece, and its width. */
  middle({ label }) {
    const left = Math.max(this.view.x(label.x - label.width / 2), 0);
    const right = Math.min(this.view.x(label.x + label.width / 2), this.view.size[0]);
    return { x: (left + right) / 2, y: this.view.y(label.y), width: right - left };
  }

  /** Keeps labels off the diagonals of a run. */
  avoid(run) {
    const pixels = this.pixels(run);
    pixels.slice(1).forEach(([x, y], index) => {
      const [before, steps] = [pixels[index], Math.floor(Math.abs(y - pixels[index][1]) / LINE)];
      for (let step = 1; step < Math.min(steps, 50); step += 1) {
        const at = towards(before, [x, y], Infinity, step / steps);
        this.take(at[0] - 4, at[0] + 4, at[1]);
      }
    });
  }

  /** Keeps all labels but those of `owner` off a part of a line of text. */
  take(left, right, y, owner) {
    this.taken.push({ left, right, y, owner });
  }

  /** Takes the first free place for the first text that has one. `centres` gives the places to try for a half width. */
  place(texts, y, centres, { owner, bold }) {
    const nearby = this.taken.filter((other) => Math.abs(other.y - y) < LINE - 0.5 && !(owner && other.owner === owner));
    for (const text of texts) {
      const half = halfWidth(text, bold);
      for (const wanted of centres(half)) {
        const x = Math.min(Math.max(wanted, half), this.view.size[0] - half);
        const clash = nearby.some((other) => other.left < x + half && x - half < other.right);
        if (Math.abs(x - wanted) > half || clash) continue;
        this.take(x - half, x + half, y, owner);
        return { text, x, y };
      }
    }
    return null;
  }

  /** Draws the first of the texts that finds a place `within` so many px around x, if any does. */
  label(style, texts, x, y, { within = Infinity, aside = false, bold = false, ...attributes } = {}) {
    const centres = (half) => {
      const play = within === Infinity ? 0 : within / 2 - half;
      return play < 0 ? [] : aside ? [x + play, x - play, x] : [x, x - play, x + play];
    };
    return written(style, this.place(texts, y, centres, { bold }), attributes);
  }
}

export function written(style, place, attributes) {
  return place && h(`text.${style}`, { x: place.x.toFixed(1), y: place.y.toFixed(1), ...attributes }, place.text);
}

export function polyline(pixels) {
  const near = (x, index) => {
    const level = [pixels[index - 1], pixels[index + 1]].every((p) => !p || p[1] === pixels[index][1]);
    return level ? Math.min(Math.max(x, -FAR), 3 * FAR) : x;
  };
  return `M${pixels.map(([x, y], index) => `${near(x, index).toFixed(1)} ${y.toFixed(1)}`).join("L")}`;
}

/** Returns the pixel `by` px from one towards another, but no further than the share `most` of the way. */
export function towards(from, to, by, most = 1) {
  const share = Math.min(by / (Math.hypot(to[0] - from[0], to[1] - from[1]) || 1), most);
  return [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share];
}

/** An arrowhead whose base is at the end of a run of pixels. */
export function arrowhead(pixels, length, half) {
  const [x, y] = pixels.at(-1);
  const before = pixels.findLast((pixel) => Math.hypot(pixel[0] - x, pixel[1] - y) > 1e-6);
  if (!before) return "";
  const span = Math.hypot(x - before[0], y - before[1]);
  const [dx, dy] = [(x - before[0]) / span, (y - before[1]) / span];
  const corners = [[-dy * half, dx * half], [dx * length, dy * length], [dy * half, -dx * half]];
  return `${polyline(corners.map((corner) => [x + corner[0], y + corner[1]]))}Z`;
}
