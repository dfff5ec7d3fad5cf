// Where places and track lie in the schematic. A spot is [x, y, distance along the line].

export class Geometry {
  constructor(line) {
    this.line = line;
    this.edges = new Map(line.edges.map((edge) => [edge.id, edge.knots]));
    this.track = line.edges.map((edge) => shape([edge.knots.map((vertex) => vertex.slice(1))]));
    this.whole = shape(this.track.flatMap((edge) => edge.runs));
    const drawn = (items) =>
      new Map(items.map((item) => [item.id, { ...item, ...this.shape(item.track) }]));
    this.vss = drawn(line.vss);
    this.stretches = new Map(line.edges.map((edge) => [edge.id, []]));
    for (const { id, track } of line.vss) for (const [edge, offsets] of track.map(split)) this.stretches.get(edge).push([...offsets, id]);
    this.routes = drawn(line.routes);
    const ttds = new Map();
    for (const vss of line.vss.filter((each) => each.ttd !== null)) {
      if (!ttds.has(vss.ttd)) ttds.set(vss.ttd, { id: vss.ttd, track: [], vss: [] });
      ttds.get(vss.ttd).track.push(...vss.track);
      ttds.get(vss.ttd).vss.push(vss.id);
    }
    this.ttds = drawn([...ttds.values()]);
    this.points = new Map(
      line.points.map(({ id, left, right }) => {
        const legs = { left: this.run(left), right: this.run(right) };
        return [id, { id, legs, ...shape([legs.left.slice(0, 1)]) }];
      }),
    );
    this.diamonds = line.diamonds.map(({ id, at }) => ({ id, ...shape([at.map((place) => this.spot(place))]) }));
    this.zones = line.zones.map((zone) => ({ ...zone, ...this.shape(zone.track) }));
    this.borders = line.borders.map((border) => ({ ...border, kind: "border", ...shape([[this.spot(border.at), this.spot(border.at)]]) }));
    this.otherAreas = line.other_areas.map((area) => ({ ...area, ...this.shape(area.track) }));
    this.areaBorders = line.other_areas.flatMap(({ id, borders }) => borders.map((at) => ({ area: id, at, spot: this.spot(at) })));
    this.groups = line.balise_groups.map(({ nid_bg, at }) => ({ nid_bg, spot: this.spot(at) }));
  }

  /** Returns the spot of the place `edge@metres`. */
  spot(place) {
    const [edge, [offset]] = split(place);
    return between(this.edges.get(edge), offset);
  }

  /** The ids of the VSS that share track with a list of stretches, or that hold a place. */
  vssOn(track) {
    return track.flatMap((text) => {
      const [edge, offsets] = split(text);
      const [low, high] = [Math.min(...offsets), Math.max(...offsets)];
      const meets = ([from, to]) => (low === high ? from <= low && low <= to : from < high && low < to);
      return this.stretches.get(edge).filter(meets).map((stretch) => stretch[2]);
    });
  }

  metres(track) {
    return track.map(split).reduce((sum, [, [from, to]]) => sum + Math.abs(to - from), 0);
  }

  /** The spots along `edge@from..to`. */
  run(stretch) {
    const [edge, [from, to]] = split(stretch);
    const vertices = this.edges.get(edge);
    const inner = vertices
      .slice(indexAt(vertices, Math.min(from, to)) + 1, indexAt(vertices, Math.max(from, to)) + 1)
      .filter((vertex) => vertex[0] < Math.max(from, to))
      .map((vertex) => vertex.slice(1));
    return [between(vertices, from), ...(from < to ? inner : inner.reverse()), between(vertices, to)];
  }

  /** The distances of a train's rear end and front. Across the seam of a ring, only the part past it counts. */
  extent(track) {
    const runs = track.map((stretch) => this.run(stretch));
    const first = runs.findLastIndex((run, index) => !index || Math.abs(run[0][2] - runs[index - 1].at(-1)[2]) > 1);
    return [runs[first][0][2], runs.at(-1).at(-1)[2]];
  }

  /** Chooses edges so that no two lie at the same distance along the line. The `wanted` ones have priority. */
  oneTrack(wanted) {
    const key = JSON.stringify(wanted);
    if (this.lastTrack?.key === key) return this.lastTrack.edges;
    const ranges = new Map();
    const ids = [...this.edges.keys()];
    const all = new Map(ids.map((id, index) => [id, [this.track[index].low[2], this.track[index].high[2]]]));
    for (const id of [...wanted, ...ids]) {
      const [low, high] = all.get(id);
      if (![...ranges.values()].some((other) => other[0] < high - 1 && low < other[1] - 1)) ranges.set(id, [low, high]);
    }
    this.lastTrack = { key, edges: new Set(ranges.keys()) };
    return this.lastTrack.edges;
  }

  /** Returns the shape of a list of stretches. Stretches that follow each other make one run. */
  shape(track) {
    const runs = [];
    for (const run of track.map((stretch) => this.run(stretch))) {
      const last = runs.at(-1);
      if (last && isSame(last.at(-1), run[0])) last.push(...run.slice(1));
      else runs.push(run);
    }
    return shape(runs);
  }
}

const isSame = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]) < 1e-6;

export const edgeOf = (text) => split(text)[0];

function split(text) {
  const at = text.lastIndexOf("@");
  return [text.slice(0, at), text.slice(at + 1).split("..").map(Number)];
}

/** Returns the index of the last vertex at or before an offset, but never that of the edge's final vertex. */
function indexAt(vertices, offset) {
  let [low, high] = [0, vertices.length - 2];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (vertices[middle][0] <= offset) low = middle;
    else high = middle - 1;
  }
  return low;
}

function between(vertices, offset) {
  const index = indexAt(vertices, offset);
  const [one, other] = [vertices[index], vertices[index + 1]];
  const share = (offset - one[0]) / (other[0] - one[0] || 1);
  return [1, 2, 3].map((axis) => one[axis] + (other[axis] - one[axis]) * share);
}

/** Runs with their bounds, and their longest level piece, which is where a label goes. */
function shape(runs) {
  const low = [Infinity, Infinity, Infinity];
  const high = [-Infinity, -Infinity, -Infinity];
  let label = null;
  for (const run of runs) {
    let first = run[0];
    for (const spot of run) {
      spot.forEach((value, axis) => {
        low[axis] = Math.min(low[axis], value);
        high[axis] = Math.max(high[axis], value);
      });
      if (Math.abs(spot[1] - first[1]) > 1e-3) first = spot;
      const width = Math.abs(spot[0] - first[0]);
      if (!label || width > label.width) label = { x: (spot[0] + first[0]) / 2, y: spot[1], width };
    }
  }
  if (label && !label.width) {
    label = { x: (low[0] + high[0]) / 2, y: (low[1] + high[1]) / 2, width: high[0] - low[0] };
  }
  return { runs, low, high, label };
}
