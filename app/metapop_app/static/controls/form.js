// Native controls, built from the descriptions in pages/fields.py.
import { element, throttled } from "../page/dom.js";
import { editor } from "./editor.js";

const LOG_NOTCHES = 200;
const brief = (value) => String(Number.isInteger(value) ? value : Number(value.toPrecision(5)));
const shown = (value) =>
  Math.abs(value) >= 1e7 ? value.toExponential().replace("+", "") : brief(value);

function slider(field, id, send) {
  const box = element("input", { id, type: "text", inputMode: "decimal", autocomplete: "off" });
  const range = element("input", {
    type: "range",
    ariaLabel: `${field.label} ${field.symbol ?? ""}`.trim(),
  });
  const { low, high, step } = field;
  const toNotch = (value) =>
    field.log ? (LOG_NOTCHES * Math.log(value / low)) / Math.log(high / low) : value;
  const fromNotch = (notch) => {
    if (!field.log) return notch;
    const value = Number((low * (high / low) ** (notch / LOG_NOTCHES)).toPrecision(3));
    return step >= 1 ? Math.round(value) : value;
  };
  Object.assign(
    range,
    field.log ? { min: 0, max: LOG_NOTCHES, step: 1 } : { min: low, max: high, step },
  );
  const sendSoon = throttled(send, 80);
  let movedAt = -Infinity;
  range.oninput = () => {
    const value = fromNotch(Number(range.value));
    box.value = range.ariaValueText = shown(value);
    movedAt = performance.now();
    if (!field.restarts) sendSoon(value);
  };
  range.onchange = () => {
    sendSoon(fromNotch(Number(range.value)));
    sendSoon.flush();
  };
  // A lone comma is a decimal mark, except where it could be a thousands mark.
  box.onchange = () =>
    send(/^[1-9]\d*,\d{3}$/.test(box.value) ? box.value : box.value.replace(",", "."));
  let timer;
  const show = (value) => {
    clearTimeout(timer);
    // The server's echo of an earlier position must not pull back a slider that is moving.
    if (performance.now() - movedAt < 600) timer = setTimeout(show, 300, value);
    else if (!range.matches(":active")) {
      // A typed value beyond an end stretches the slider, or the next touch would lose it.
      if (!field.log && value > range.max) range.max = value;
      if (!field.log && value < range.min) range.min = step * Math.floor(value / step);
      range.value = toNotch(value);
      range.ariaValueText = shown(value);
      if (!box.typing) box.value = shown(value);
    }
  };
  return { inputs: [box, range], show };
}

function select(field, id, send) {
  const options = field.options.map(([value, text]) =>
    element("option", { value, text, disabled: value === "" }),
  );
  const groupOf = (option) => field.groups[option.value];
  const groups =
    field.groups &&
    [...new Set(options.map(groupOf))].map((label) =>
      element("optgroup", { label }, ...options.filter((option) => groupOf(option) === label)),
    );
  const input = element(
    "select",
    { id, onchange: () => send(input.value) },
    ...(groups ?? options),
  );
  const show = (value) => {
    input.value = value;
  };
  if (!field.back_to) return { inputs: [input], show };
  const title = `Restore the preset “${field.back_to}”`;
  const onclick = () => {
    input.focus();
    send(field.back_to);
  };
  const back = element("button", { className: "back-to", title, onclick }, "Restore");
  back.ariaLabel = title;
  return { inputs: [input], parts: [input, back], show };
}

function text(_field, id, send) {
  const input = element("input", {
    id,
    type: "text",
    autocomplete: "off",
    onchange: () => send(input.value),
  });
  const show = (value) => {
    if (!input.typing) input.value = value;
  };
  return { inputs: [input], show };
}

function button(field, id, send) {
  const input = element("button", { id, onclick: () => send(true) }, field.label);
  return { inputs: [input], show() {} };
}

function build(field, target, send) {
  const id = `${target}-${field.name}`;
  const control = { slider, select, text, press: button, editor }[field.kind](field, id, (value) =>
    send(field.name, value),
  );
  const symbol = field.symbol ? [element("var", {}, field.symbol), " "] : [];
  const help = element("small", { id: `${id}-help` }, field.help);
  for (const input of control.inputs) {
    input.setAttribute("aria-describedby", help.id);
    input.addEventListener("input", () => {
      input.typing = true;
    });
    for (const event of ["change", "blur"])
      input.addEventListener(event, () => {
        input.typing = false;
      });
  }
  const classes = ["field", field.kind];
  if (field.wide) classes.push("wide");
  if (field.half) classes.push("half");
  const className = classes.join(" ");
  const label =
    field.kind === "press" ? [] : [element("label", { htmlFor: id }, ...symbol, field.label)];
  const parts = control.parts ?? control.inputs;
  const node = element("div", { className, title: field.help }, ...label, ...parts, help);
  return { ...control, node, source: JSON.stringify(field) };
}

/** Puts `nodes` in `parent` without moving those already in place, which would take their focus. */
function reconcile(parent, nodes) {
  for (const child of [...parent.children]) if (!nodes.includes(child)) child.remove();
  nodes.forEach((node, index) => {
    if (parent.children[index] !== node) parent.insertBefore(node, parent.children[index] ?? null);
  });
}

/** The controls within one element. Those whose description is unchanged are kept. */
export class Form {
  constructor(root, send) {
    this.root = root;
    this.send = send;
    this.controls = new Map();
    this.summary = element("summary", {}, "More settings");
    this.folded = element("details", {}, this.summary);
  }

  show(fields, values) {
    const focused = this.root.contains(document.activeElement) && document.activeElement;
    const previous = this.controls;
    this.controls = new Map(
      fields.map((field) => {
        const kept = previous.get(field.name);
        return [
          field.name,
          kept?.source === JSON.stringify(field) ? kept : build(field, this.root.id, this.send),
        ];
      }),
    );
    const nodes = (advanced) =>
      fields
        .filter((field) => !!field.advanced === advanced)
        .map((field) => this.controls.get(field.name).node);
    reconcile(this.folded, [this.summary, ...nodes(true)]);
    reconcile(this.root, [...nodes(false), ...(nodes(true).length ? [this.folded] : [])]);
    for (const [name, control] of this.controls) if (name in values) control.show(values[name]);
    if (focused && !focused.isConnected) document.getElementById(focused.id)?.focus();
  }
}
