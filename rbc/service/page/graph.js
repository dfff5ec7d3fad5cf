// The time-distance diagram: the part of the line that the track diagram shows, time running down.

import { byId, h, render } from "./dom.js";
import { trainShape } from "./draw-trains.js";
import { polyline } from "./pen.js";
import { sized } from "./viewport.js";
import { clock } from "./words.js";

const KEPT = 3600; // seconds
const MOST_SAMPLES = 200_000;
const MOST_SHADED = 400; // VSS in sight
const EDGE = { left: 58, right: 30, top: 6, bottom: 22 };

export class Graph {
  constructor(app) {
    this.app = app;
    this.forget();
    byId("window").onchange = () => app.redraw();
    new ResizeObserver(() => app.redraw()).observe(byId("graph"));
  }

  forget() {
    this.trains = new Map(); // by NID_ENGINE: lists of samples, one for each unbroken stretch of time
    this.spells = new Map(); // by VSS: when it was not free
    this.time = -Infinity;
  }

  /** `unbroken` if the page has followed the RBC since the last state. */
  record(state, unbroken) {
    if (state.time < this.time) this.forget();
    const [before, now] = [unbroken ? this.time : null, state.time];
    this.time = now;
    const apart = Math.max((KEPT * state.trains.length) / MOST_SAMPLES, 0.5);
    for (const train of state.trains) this.sample(train, before, apart);
    for (const [id, kind] of Object.entries(state.vss)) {
      if (kind === "free") continue;
      if (!this.spells.has(id)) this.spells.set(id, []);
      const last = this.spells.get(id).at(-1);
      if (last?.kind === kind && last.until === before) last.until = now;
      else this.spells.get(id).push({ kind, from: before ?? now, until: now });
    }
    for (const table of [this.trains, this.spells]) {
      for (const [id, spans] of table) {
        while (spans.length && spans[0].until < now - KEPT) spans.shift();
        if (!spans.length) table.delete(id);
      }
    }
  }

  sample(train, before, apart) {
    const { geometry } = this.app;
    const shape = train.connected && trainShape(geometry, train);
    if (!shape) return;
    if (!this.trains.has(train.nid_engine)) this.trains.set(train.nid_engine, []);
    const spans = this.trains.get(train.nid_engine);
    if (!spans.length || spans.at(-1).until !== before) spans.push({ samples: [] });
    const span = Object.assign(spans.at(-1), { until: this.time });
    const time = this.time - train.report_age;
    if (time - (span.samples.at(-1)?.time ?? -Infinity) < apart) return;
    const [rear, front] = [shape.runs[0][0][2], shape.runs.at(-1).at(-1)[2]];
    span.samples.push({ time, rear, front, end: train.authority && geometry.spot(train.authority.end)[2] });
    while (span.samples[0].time < this.time - KEPT && span.samples.length > 1) span.samples.shift();
  }

  draw(view) {
    const { geometry, selection } = this.app;
    const { width, height } = sized(byId("graph"));
    const visible = [...geometry.vss.values()].filter((vss) => view.sees(vss, 0));
    if (!visible.length || height < 60) return render(byId("graph"));
    const low = visible.reduce((least, vss) => Math.min(least, vss.low[2]), Infinity);
    const high = visible.reduce((most, vss) => Math.max(most, vss.high[2]), low + 1);
    const seconds = Number(byId("window").value);
    const since = this.time - seconds;
    const [wide, tall] = [width - EDGE.left - EDGE.right, height - EDGE.top - EDGE.bottom];
    const x = (metres) => ((metres - low) / (high - low)) * wide;
    const y = (time) => ((time - since) / seconds) * tall;

    const shades = { occupied: "", ambiguous: "", unknown: "" };
    for (const vss of visible.length <= MOST_SHADED ? visible : []) {
      for (const { kind, from, until } of this.spells.get(vss.id) ?? []) {
        if (until > since) shades[kind] += `M${x(vss.low[2])} ${Math.max(y(from), 0)}H${x(vss.high[2])}V${y(until)}H${x(vss.low[2])}Z`;
      }
    }
    const few = this.trains.size <= 100;
    const lines = [...this.trains].flatMap(([id, spans]) => spans.map(({ samples }) => {
      const shown = thinned(samples.filter(({ time }) => time >= since - 30), few ? 400 : 24);
      if (!shown.some(({ front }) => front >= low && front <= high)) return null;
      const along = (key) => shown.map((each) => [x(each[key]), y(each.time)]);
      const chosen = selection?.kind === "train" && selection.id === String(id);
      const [left, top] = along("front").at(-1);
      return h(
        "g.run", { class: chosen && "chosen", "data-train": id, onclick: () => this.app.select({ kind: "train", id: String(id) }) },
        (few || chosen) && h("path.ends", { d: steps(shown, x, y) }),
        h("path.body", { d: `${polyline([...along("front"), ...along("rear").reverse()])}Z` }),
        (few || chosen) && h("text", { x: left + 6, y: top - 6 }, id),
      );
    }));
    const unit = high - low > 3000 ? [1000, "km"] : [1, "m"];
    const places = ticks(low, high, wide / 90, [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10((high - low) / (wide / 90)))));
    const times = ticks(Math.max(since, 0), this.time, ((tall / 44) * (this.time - Math.max(since, 0))) / seconds, [10, 30, 60, 120, 300, 600, 1800]);
    render(
      byId("graph"),
      h(
        "g", { transform: `translate(${EDGE.left} ${EDGE.top})` },
        h("path.grid", { d: places.map((at) => `M${x(at)} 0V${tall}`).join("") + times.map((at) => `M0 ${y(at)}H${wide}`).join("") }),
        places.map((at) => h("text.place", { x: x(at), y: tall + 15 }, `${at / unit[0]} ${unit[1]}`)),
        times.map((at) => h("text.time", { x: -6, y: y(at) + 4 }, clock(at))),
        h("svg", { width: wide, height: tall }, Object.entries(shades).map(([kind, d]) => h("path.shade", { class: kind, d })), lines),
        h("rect.frame", { width: wide, height: tall }),
      ),
    );
  }
}

function thinned(samples, most) {
  const every = Math.ceil(samples.length / most);
  return samples.filter((_, index) => index % every === 0 || index === samples.length - 1);
}

/** The end of authority, which jumps. */
function steps(samples, x, y) {
  return samples
    .map(({ end, time }, index) => {
      if (end === null) return "";
      return index && samples[index - 1].end !== null ? `V${y(time)}H${x(end)}` : `M${x(end)} ${y(time)}`;
    })
    .join("");
}

function ticks(low, high, most, sizes) {
  const size = sizes.find((each) => (high - low) / each <= most) ?? sizes.at(-1);
  const found = [];
  for (let index = Math.ceil(low / size); index * size <= high; index += 1) found.push(index * size);
  return found;
}
