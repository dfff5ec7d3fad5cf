// The strip of faults that `rbc demo` can inject.

import { byId, h, render } from "./dom.js";
import { get, post, useToken } from "./link.js";

const INVITATION =
  "Two trains share the long TTD C. Each reports where its rear end is, so the track behind it " +
  "falls free and the next train can follow. Now take one of those certainties away.";

export class Demo {
  constructor() {
    Object.assign(this, { faults: [], chosen: null, refusal: null });
  }

  async refresh() {
    if (this.faults.length) ({ faults: this.faults } = await get("api/faults"));
  }

  async inject(id) {
    const token = byId("demo").querySelector("input");
    if (token) useToken(token.value);
    this.chosen = id;
    this.refusal = await post("api/faults", { id }).then(() => null, (error) => error);
    this.draw();
  }

  draw() {
    const chosen = this.faults.find(({ id }) => id === this.chosen);
    const statuses = this.faults.map(({ status }) => status).filter(Boolean);
    byId("demo").hidden = !this.faults.length;
    render(
      byId("demo"),
      h("div.buttons", {}, this.faults.map(({ id, title, status }) =>
        h("button", { class: status ? "grave" : "primary", onclick: () => this.inject(id) }, title),
      ), this.refusal?.status === 401 && h("input", { type: "password", placeholder: "Token", "aria-label": "Token" })),
      h("p", {}, h("b", {}, this.refusal?.status === 409 && chosen?.status ? statuses.join(" ") : this.refusal?.message ?? statuses.join(" ")), " ", chosen?.lesson ?? INVITATION),
    );
  }
}
