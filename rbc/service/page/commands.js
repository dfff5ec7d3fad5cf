// The dialog for the dispatcher's commands. Its forms come from the RBC's OpenAPI description.

import { byId, h, render } from "./dom.js";
import { Refusal, post, useToken } from "./link.js";
import { capital, inMovingBlock, isPlanned, spaced } from "./words.js";

const HINTS = {
  train: "NID_ENGINE", to: "edge@metres", from: "edge@metres", at: "edge@metres", track: "edge@from..to, edge@from..to", vss: "ids, with commas between", free: "VSS ids, with commas between", speed: "km/h",
  extent: "edge@from..to, from the rear end on", risk_buffer: "edge@from..to", stop: "edge@metres", no_flank_protection_by: "point ids, with commas between",
  speeds: '[{"track": ["edge@from..to"], "speed": 80}]', modes: '[{"track": ["edge@from..to"], "mode": "OS"}]', sections: '{"P1.left": "FULL", "P1.right": "NONE"}',
};

export class Commands {
  constructor() {
    this.dialog = byId("commands");
    this.described = [];
    this.kinds = new Map();
    byId("open-commands").onclick = () => this.open({});
  }

  learn({ paths, components }) {
    const { discriminator } = paths["/api/commands"].post.requestBody.content["application/json"].schema;
    this.described = Object.entries(discriminator.mapping).map(([type, ref]) => [type, components.schemas[ref.split("/").at(-1)]]);
  }

  /** Leaves out the commands that the RBC would refuse with WRONG_METHOD. */
  offer(state) {
    const applies = (type) => (type.endsWith("_unresolved") ? inMovingBlock(state) : !type.startsWith("request_") || isPlanned(state));
    this.kinds = new Map(this.described.filter(([type]) => applies(type)));
  }

  /** Returns the commands that have this field. */
  taking(field) {
    return [...this.kinds.keys()].filter((type) => field in this.kinds.get(type).properties);
  }

  /** Opens the dialog with the values that are known. A complete and dangerous command goes straight to its confirmation. */
  open({ type = "emergency_stop", ...values }) {
    const kind = this.kinds.get(type);
    if (!kind || this.dialog.open) return;
    const texts = Object.entries(values).map(([name, value]) => [name, [value].flat().join(", ")]);
    Object.assign(this, { type, given: values, texts: Object.fromEntries(texts), answer: null });
    const complete = Object.keys(kind.properties).every((name) => name === "type" || name in values);
    render(this.dialog);
    this.dialog.showModal();
    this.show(complete && kind["x-confirm"] ? "confirm" : "edit");
  }

  show(step) {
    this.step = step;
    const kind = this.kinds.get(this.type);
    const cancel = h("button", { type: "button", onclick: () => this.dialog.close(), autofocus: step !== "edit" }, step === "done" ? "Close" : "Cancel");
    const submit = (text, style) => h("button", { type: "submit", class: style }, text);
    const body = {
      edit: () => [this.form(kind), this.outcome(), h("p.buttons", {}, submit(kind["x-confirm"] ? "Continue" : "Send", "primary"), cancel)],
      confirm: () => [this.summary(), h("p.danger", {}, kind["x-confirm"]), h("p.buttons", {}, submit("Confirm and send", "grave"), cancel)],
      sending: () => [this.summary(), h("p", { role: "status" }, "Sending…")],
      done: () => [this.summary(), this.outcome(), h("p.buttons", {}, cancel)],
    }[step]();
    const title = h("h2", { id: "command-title" }, step === "edit" ? "Command" : capital(spaced(this.type)));
    render(this.dialog, h("form", { key: step, onsubmit: (event) => this.submit(event) }, title, body));
    const inputs = [...this.dialog.querySelectorAll("input, select:not([name=type])")];
    const wanting = (input) => (input.required && !input.value) || this.answer?.message.startsWith(`${input.name}:`);
    const first = this.dialog.querySelector("[autofocus]") ?? inputs.find(wanting) ?? inputs[0] ?? this.dialog.querySelector("select");
    if (document.activeElement.name !== "type") first?.focus();
  }

  form(kind) {
    const choose = (event) => {
      Object.assign(this, { type: event.target.value, answer: null });
      this.show("edit");
    };
    const options = [...this.kinds.keys()].map((type) => h("option", { value: type, selected: type === this.type }, capital(spaced(type))));
    const fields = Object.keys(kind.properties).filter((name) => name !== "type").map((name) => {
      const [required, schema] = [kind.required.includes(name), plain(kind.properties[name])];
      const choices = schema.type === "boolean" ? ["yes", "no"] : schema.enum;
      const oninput = (event) => { this.texts[name] = event.target.value; };
      const option = (value) => h("option", { value, selected: value === (this.texts[name] ?? "") }, value);
      return h(
        "label", { key: name }, capital(spaced(name)) + (required ? "" : " (optional)"),
        choices
          ? h("select", { name, required, oninput }, ["", ...choices].map(option))
          : h("input", { name, required, oninput, placeholder: HINTS[name], value: this.texts[name], autocomplete: "off" }),
      );
    });
    return [
      h("label", { key: "type" }, "Type", h("select", { name: "type", onchange: choose }, options)),
      h("p.quiet", {}, kind.description),
      fields,
      this.answer?.status === 401 && h("label", { key: "token" }, "Token", h("input", { name: "token", type: "password", required: true, pattern: "\\s*[!-~]+\\s*", autocomplete: "off" })),
    ];
  }

  summary() {
    const rows = Object.entries(this.command()).filter(([name]) => name !== "type");
    return h("dl", {}, rows.map(([name, value]) => [h("dt", {}, capital(spaced(name))), h("dd", {}, [value].flat().map((item) => (typeof item === "object" ? JSON.stringify(item) : item)).join(", "))]));
  }

  outcome() {
    const { answer } = this;
    if (!answer) return null;
    if (answer instanceof Refusal) return h("p.refused", { role: "alert" }, h("b", {}, answer.status === 507 ? "Not stored: " : `Refused (${answer.code}): `), answer.message);
    if (answer instanceof Error) return h("p.refused", { role: "alert" }, h("b", {}, "No answer. "), "It may or may not have been carried out: look at the state before you repeat it.");
    return h("p.accepted", { role: "status" }, h("b", {}, "Done: "), answer.message);
  }

  /** What cannot be read as its type is sent as text, for the RBC to say what is wrong with it. */
  command() {
    const command = { type: this.type };
    for (const [name, schema] of Object.entries(this.kinds.get(this.type).properties)) {
      const [text, { type, items }] = [this.texts[name]?.trim(), plain(schema)];
      if (name === "type" || !text) continue;
      const given = [this.given[name]].flat(); // an id may hold a comma
      if (type === "object" || items?.$ref) command[name] = parsed(text);
      else if (type === "array") command[name] = given.join(", ") === text ? given : text.split(",").map((item) => item.trim()).filter(Boolean);
      else if (type === "boolean") command[name] = text === "yes";
      else command[name] = ["integer", "number"].includes(type) && /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
    }
    return command;
  }

  async submit(event) {
    event.preventDefault();
    if (event.target.elements.token) useToken(event.target.elements.token.value);
    if (this.step === "edit" && this.kinds.get(this.type)["x-confirm"]) return this.show("confirm");
    const texts = this.texts;
    this.show("sending");
    const answer = await post("api/commands", this.command()).catch((error) => error);
    if (texts !== this.texts) return; // another command has been begun since
    this.answer = answer;
    if (!this.dialog.open) this.dialog.showModal();
    this.show(answer instanceof Error ? "edit" : "done");
  }
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

/** Returns the schema of a field's value, without the null of an optional field. */
const plain = (schema) => schema.anyOf?.find(({ type }) => type !== "null") ?? schema;
