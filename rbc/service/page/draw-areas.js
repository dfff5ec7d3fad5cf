// For the RBC of one area: the track of the others, and the borders with the state of their links.

import { h } from "./dom.js";
import { below } from "./draw-track.js";
import { LINE, written } from "./pen.js";

export function otherAreas(pen, geometry) {
  return geometry.otherAreas.filter((area) => pen.view.sees(area)).map((area) => {
    const { x, y, width } = pen.middle(area);
    return h(
      "g.other-area", { key: area.id },
      h("title", {}, `The track of RBC ${area.id}. Its state is not known here.`),
      h("path", { d: pen.path(area.runs), "stroke-width": Math.max(9 * pen.room, 5) }),
      pen.room >= 0.35 && pen.label("name", [`Track of RBC ${area.id}`, area.id], x, y + below(pen).name, { within: width }),
    );
  });
}

export function areaBorders(pen, geometry, state) {
  const tall = Math.max(42 * pen.room, 10);
  return geometry.areaBorders.filter(({ spot }) => pen.view.sees({ low: spot, high: spot })).map(({ area, at, spot }) => {
    const [x, y] = pen.at(spot);
    const link = state.neighbours[area]?.up ? "up" : "down";
    const text = `RBC ${area}: link ${link}`;
    const placed = (line) => pen.place([text], y + tall + line * LINE, (half) => [x, x - half, x + half], { bold: true });
    return h(
      "g.area-border", { key: at, class: link },
      h("title", {}, `Border at ${at} with ${text}`),
      h("path", { d: `M${x.toFixed(1)} ${(y - tall / 2).toFixed(1)}v${1.5 * tall}` }),
      pen.room >= 0.35 && written("name", placed(1) ?? placed(2)),
    );
  });
}

export const areaLegend = (geometry) =>
  geometry.otherAreas.length > 0 &&
  h("li", {}, h("svg.swatch", { "aria-hidden": "true" }, h("g.other-area", {}, h("path", { d: "M0 8h30", "stroke-width": 9 }))), "another RBC's track");
