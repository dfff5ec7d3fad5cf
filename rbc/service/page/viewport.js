// Pan and zoom. Zooming spreads the line out; the rows part only until their labels have room.

const MARGIN = 36; // px
const ROW = 112; // px for a row with all its labels
const HEADROOM = 10; // px, for the label of a train on the top row
const LEAST_ROW = 22;
const WIDEST = 900; // px for an ordinary VSS
const READABLE = 90;
const DRAG = 4;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** Drawings grow with the page's text, for example on a wall display. */
const magnification = () => parseFloat(getComputedStyle(document.documentElement).fontSize) / 14;

/** Gives an SVG element the coordinates of the room that it has. */
export function sized(element) {
  const box = element.getBoundingClientRect();
  const [width, height] = [box.width / magnification(), box.height / magnification()];
  element.setAttribute("viewBox", `0 0 ${width} ${height}`);
  return { width, height };
}

export class Viewport {
  constructor(element, changed, clicked) {
    Object.assign(this, { element, changed, clicked, zoom: 1, centre: [0, 0], bounds: null });
    new ResizeObserver(() => this.rescale()).observe(element);
    element.addEventListener("wheel", (event) => this.wheel(event), { passive: false });
    this.pointers = new Map();
    element.onpointerdown = (event) => this.press(event);
    element.onpointermove = (event) => this.drag(event);
    element.onpointerup = element.onpointercancel = (event) => this.release(event);
  }

  frame(bounds) {
    this.bounds = bounds;
    this.fit();
  }

  fit() {
    this.zoom = 1;
    this.rescale();
  }

  /** Works the scales out, and keeps the line in sight. */
  rescale() {
    if (!this.bounds) return;
    const { low, high } = this.bounds;
    const { width, height } = sized(this.element);
    const across = Math.max(width - 2 * MARGIN, 1) / Math.max(high[0] - low[0], 0.1);
    this.zoom = clamp(this.zoom, 1, Math.max(WIDEST / across, 4));
    const row = Math.min(Math.max(height - HEADROOM, 1) / (high[1] - low[1] + 1), ROW);
    this.size = [width, height];
    // When zoomed far out, rows of full height would make every loop tall and thin.
    const tallest = clamp(20 * Math.sqrt(across * this.zoom), LEAST_ROW, ROW);
    this.scale = [across * this.zoom, Math.min(row * this.zoom, tallest)];
    const margins = [MARGIN, this.scale[1] / 2 + HEADROOM];
    this.centre = this.centre.map((at, axis) => {
      const half = (this.size[axis] / 2 - margins[axis]) / this.scale[axis];
      const [first, last] = [low[axis] + half, high[axis] - half];
      const raised = axis ? HEADROOM / this.scale[1] : 0;
      return first < last - 2 * raised - 1e-6 ? clamp(at, first, last) : (first + last) / 2 - raised;
    });
    this.changed();
  }

  x(x) {
    return (x - this.centre[0]) * this.scale[0] + this.size[0] / 2;
  }

  y(y) {
    return (y - this.centre[1]) * this.scale[1] + this.size[1] / 2;
  }

  sees({ low, high }, margin = 80) {
    return (
      this.x(high[0]) > -margin && this.x(low[0]) < this.size[0] + margin &&
      this.y(high[1]) > -margin && this.y(low[1]) < this.size[1] + margin
    );
  }

  pan(...pixels) {
    if (!this.bounds) return;
    this.centre = this.centre.map((at, axis) => at + pixels[axis] / this.scale[axis]);
    this.rescale();
  }

  /** What is under the pixel `about` stays there. */
  zoomBy(factor, about) {
    if (!this.bounds) return;
    const off = this.size.map((size, axis) => (about ? about[axis] - size / 2 : 0));
    const fixed = this.centre.map((at, axis) => at + off[axis] / this.scale[axis]);
    this.zoom *= factor;
    this.rescale();
    this.centre = fixed.map((at, axis) => at - off[axis] / this.scale[axis]);
    this.rescale();
  }

  /** Brings a shape into sight, and if `closer`, near enough to be read. */
  reveal({ label }, closer) {
    const factor = closer ? Math.max(READABLE / this.scale[0], (0.7 * ROW) / this.scale[1]) : 1;
    const spot = [label.x, label.y];
    if (factor <= 1 && this.sees({ low: spot, high: spot }, -MARGIN)) return;
    this.zoom *= Math.max(factor, 1);
    this.centre = spot;
    this.rescale();
  }

  pixel(event) {
    const { left, top } = this.element.getBoundingClientRect();
    return [(event.clientX - left) / magnification(), (event.clientY - top) / magnification()];
  }

  wheel(event) {
    event.preventDefault();
    const unit = event.deltaMode ? 30 : 1;
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) this.pan(event.deltaX * unit, 0);
    else this.zoomBy(Math.exp(-event.deltaY * unit * 0.003), this.pixel(event));
  }

  press(event) {
    if (event.button) return;
    this.element.setPointerCapture(event.pointerId);
    this.pointers.set(event.pointerId, this.pixel(event));
    // Read now: by the release, the element may have been drawn anew.
    const on = { ...event.target.closest("[data-kind]")?.dataset };
    this.tap = this.pointers.size === 1 ? { at: this.pixel(event), on } : null;
  }

  drag(event) {
    const [before, at] = [this.pointers.get(event.pointerId), this.pixel(event)];
    if (!before || (this.tap && distance(at, this.tap.at) < DRAG)) return;
    this.tap = null;
    this.pointers.set(event.pointerId, at);
    const other = [...this.pointers.values()].find((pixel) => pixel !== at);
    if (other) this.zoomBy(distance(at, other) / (distance(before, other) || 1), other);
    else this.pan(before[0] - at[0], before[1] - at[1]);
  }

  release(event) {
    this.pointers.delete(event.pointerId);
    if (this.tap && event.type === "pointerup") this.clicked(this.tap.on, this.tap.at);
    this.tap = null;
  }
}

const distance = (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1]);
