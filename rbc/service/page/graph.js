// The time-distance diagram: the part of the line that the track diagram shows, time running down.

import { byId, h, render } from "./dom.js";
import { edgeOf } from "./geometry.js";
import { objects } from "./objects.js";
import { polyline } from "./pen.js";
import { sized } from "./viewport.js";
import { clock, inMovingBlock } from "./words.js";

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
    this.trains = new Map(); // by NID_ENGINE: lists of samples, one for each unbroken run
    this.periods = new Map(); // by VSS, or in moving block by stretch and kind: when it was not free
    this.time = -Infinity;
  }

  /** `unbroken` is true if the page has followed the RBC without a gap since the last state. */
  record(state, unbroken) {
    if (state.time < this.time) this.forget();
    const [before, now] = [unbroken ? this.time : null, state.time];
    this.time = now;
    const apart = Math.max((KEPT * state.trains.length) / MOST_SAMPLES, 0.5);
    for (const train of state.trains) this.sample(train, before, apart);
    for (const { id, kind, stretch } of taken(state)) {
      if (!this.periods.has(id)) this.periods.set(id, []);
      const last = this.periods.get(id).at(-1);
      if (last?.kind === kind && last.until === before) last.until = now;
      else this.periods.get(id).push({ kind, stretch, from: before ?? now, until: now });
    }
    for (const table of [this.trains, this.periods]) {
      for (const [id, spans] of table) {
        while (spans.length && spans[0].until < now - KEPT) spans.shift();
        if (!spans.length) table.delete(id);
      }
    }
  }

  sample(train, before, apart) {
    const { geometry } = this.app;
    if (!train.connected || !train.position) return;
    if (!this.trains.has(train.nid_engine)) this.trains.set(train.nid_engine, []);
    const spans = this.trains.get(train.nid_engine);
    if (!spans.length || spans.at(-1).until !== before) spans.push({ samples: [] });
    let span = Object.assign(spans.at(-1), { until: this.time });
    const [time, last] = [this.time - train.report_age, span.samples.at(-1)];
    if (last && time - last.time < apart) return;
    const { track, front: place } = train.position;
    const [rear, front] = track.length ? geometry.extent(track) : Array(2).fill(geometry.spot(place)[2]);
    const end = train.authority && geometry.spot(train.authority.end)[2];
    const sample = { time, rear, front, end, speed: train.speed, edge: edgeOf(place) };
    if (last && jumps(last, sample)) spans.push((span = { samples: [], until: this.time }));
    span.samples.push(sample);
    while (span.samples[0].time < this.time - KEPT && span.samples.length > 1) span.samples.shift();
  }

  /** Parallel tracks share the axis, so one is shown in full: that of the selection, or else of the first train. */
  followed() {
    const { geometry, state, selection } = this.app;
    const section = { vss: geometry.vss, ttd: geometry.ttds, route: geometry.routes, unresolved: objects(geometry, state) }[selection?.kind]?.get(selection.id);
    if (section) return { name: section.id, edges: geometry.oneTrack(section.track.map(edgeOf)) };
    const placed = state.trains.filter((train) => train.position);
    const train = placed.find((each) => selection?.kind === "train" && selection.id === String(each.nid_engine)) ?? placed[0];
    if (!train) return { edges: geometry.oneTrack([]) };
    const past = (this.trains.get(train.nid_engine) ?? []).flatMap(({ samples }) => samples.map(({ edge }) => edge));
    const now = [train.position.front, ...train.position.track, ...(train.authority?.track ?? [])].map(edgeOf);
    return { name: `train ${train.nid_engine}`, edges: geometry.oneTrack([...new Set([...now, ...past.reverse()])]) };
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

    const { name, edges } = this.followed();
    const onTrack = visible.filter((vss) => vss.track.some((stretch) => edges.has(edgeOf(stretch))));
    render(byId("graph-note"), name && onTrack.length < visible.length && `along ${name}; other tracks faded`);

    const shades = { occupied: "", ambiguous: "", unknown: "", barred: "" };
    const shaded = inMovingBlock(this.app.state)
      ? [...this.periods.values()].filter((periods) => periods.at(-1).until > since && edges.has(edgeOf(periods[0].stretch))).map((periods) => [geometry.shape([periods[0].stretch]), periods])
      : onTrack.map((vss) => [vss, this.periods.get(vss.id) ?? []]);
    for (const [shape, periods] of onTrack.length <= MOST_SHADED ? shaded : []) {
      const [left, right] = [x(shape.low[2]), Math.max(x(shape.high[2]), x(shape.low[2]) + 1)];
      for (const { kind, from, until } of periods) {
        if (until > since) shades[kind] += `M${left} ${Math.max(y(from), 0)}H${right}V${y(until)}H${left}Z`;
      }
    }
    const few = this.trains.size <= 100;
    const lines = [...this.trains].flatMap(([id, spans]) => spans.flatMap(({ samples }) => {
      const recent = thinned(samples.filter(({ time }) => time >= since - 30), few ? 400 : 24);
      const chosen = selection?.kind === "train" && selection.id === String(id);
      return pieces(recent, ({ edge }) => !chosen && !edges.has(edge)).map(({ aside, shown }, index, all) => {
        if (!shown.some(({ front }) => front >= low && front <= high)) return null;
        const along = (key) => shown.map((each) => [x(each[key]), y(each.time)]);
        const [left, top] = along("front").at(-1);
        return h(
          "g.run",
          { class: chosen ? "chosen" : aside && "aside", "data-train": id, onclick: () => this.app.select({ kind: "train", id: String(id) }) },
          (few || chosen) && !aside && h("path.ends", { d: steps(shown, x, y) }),
          h("path.body", { d: `${polyline([...along("front"), ...along("rear").reverse()])}Z` }),
          (few || chosen) && index === all.length - 1 && h("text", { x: left + 6, y: top - 6 }, id),
        );
      });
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

/** What is to be shaded. In moving block a train's own band shows its track. */
function taken(state) {
  if (!inMovingBlock(state)) return Object.entries(state.vss).filter(([, kind]) => kind !== "free").map(([id, kind]) => ({ id, kind }));
  const all = Object.values(state.unresolved).flatMap(({ track, sweepable }) =>
    track.map((stretch) => ({ id: `${sweepable} ${stretch}`, kind: sweepable ? "unknown" : "barred", stretch })),
  );
  return new Map(all.map((each) => [each.id, each])).values();
}

/** Returns whether two samples lie much further apart than the train can have run. The axis ends between them, as on a ring. */
function jumps(one, next) {
  const speed = (Math.max(one.speed, next.speed) + 10) / 3.6;
  return Math.abs(next.front - one.front) > 2 * speed * (next.time - one.time) + 100;
}

/** Splits the samples where the train joins or leaves the track that is followed. */
function pieces(samples, isAside) {
  const found = [];
  for (const sample of samples) {
    const [last, aside] = [found.at(-1), isAside(sample)];
    if (last?.aside === aside) last.shown.push(sample);
    else found.push({ aside, shown: [...(last?.shown.slice(-1) ?? []), sample] });
  }
  return found;
}

function thinned(samples, most) {
  const every = Math.ceil(samples.length / most);
  return samples.filter((_, index) => index % every === 0 || index === samples.length - 1);
}

/** Draws the end of authority, which moves in steps. A step back, as over the seam of a ring, is a gap. */
function steps(samples, x, y) {
  return samples
    .map(({ end, time, rear, front }, index) => {
      if (end === null) return "";
      const before = samples[index - 1]?.end ?? null;
      if (before === null) return `M${x(end)} ${y(time)}`;
      return `V${y(time)}${(end - before) * (front - rear) < 0 ? `M${x(end)} ${y(time)}` : `H${x(end)}`}`;
    })
    .join("");
}

function ticks(low, high, most, sizes) {
  const size = sizes.find((each) => (high - low) / each <= most) ?? sizes.at(-1);
  const found = [];
  for (let index = Math.ceil(low / size); index * size <= high; index += 1) found.push(index * size);
  return found;
}
