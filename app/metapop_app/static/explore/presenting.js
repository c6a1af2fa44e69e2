// Presentation mode. It only sets classes for presenting.css, so the run goes on undisturbed.
import { byId, element, setText } from "../page/dom.js";

const SLIDERS_AT_FIRST = 2;
const root = document.documentElement;
const all = (selector) => [...document.querySelectorAll(selector)];
const isPresenting = () => root.classList.contains("presenting");
const nameOf = (field) => field.querySelector("label").htmlFor;

/** Which chart stands beside the explorer's picture, and which controls are below them. */
class Selection {
  constructor() {
    this.companion = null;
    this.choices = new Map();
    byId("next-chart").onclick = () => this.nextChart();
    byId("choose-controls").onclick = () => this.offerControls();
    // Another system brings other charts and controls.
    this.changes = new MutationObserver(() => this.mark());
  }

  get cards() {
    return all("#main .card");
  }

  get fields() {
    return all("#controls .field");
  }

  start() {
    // CSS cannot show the contents of a closed <details>, so `mark` opens them until `stop`.
    this.closed = all("#controls > details:not([open])");
    for (const id of ["controls", "stage", "beside", "below"])
      this.changes.observe(byId(id), { childList: true });
    this.mark();
  }

  stop() {
    this.changes.disconnect();
    for (const fold of this.closed) fold.open = false;
  }

  mark() {
    const [picture, ...others] = this.cards;
    const companion = others.includes(this.companion) ? this.companion : others[0];
    for (const card of this.cards)
      card.classList.toggle("chosen", card === picture || card === companion);
    const usual = all("#controls .field.slider").slice(0, SLIDERS_AT_FIRST);
    for (const field of this.fields)
      field.classList.toggle("chosen", this.choices.get(nameOf(field)) ?? usual.includes(field));
    for (const fold of all("#controls > details")) fold.open = true;
  }

  nextChart() {
    const others = this.cards.slice(1);
    const shown = others.findIndex((card) => card.classList.contains("chosen"));
    this.companion = others[(shown + 1) % others.length];
    this.mark();
  }

  offerControls() {
    const boxes = this.fields.map((field) => {
      const box = element("input", {
        type: "checkbox",
        checked: field.classList.contains("chosen"),
      });
      box.onchange = () => {
        this.choices.set(nameOf(field), box.checked);
        this.mark();
      };
      return element("label", {}, box, field.querySelector("label").textContent);
    });
    byId("presented").replaceChildren(...boxes);
  }
}

export function listenForPresenting() {
  const button = byId("present");
  if (!button) return;
  const usualPlace = button.parentElement;
  const selection = byId("next-chart") && new Selection();

  function present(wanted) {
    if (wanted === isPresenting()) return;
    root.classList.toggle("presenting", wanted);
    setText(button, wanted ? "Leave" : "Present");
    const hasFocus = document.activeElement === button;
    (wanted ? document.querySelector(".toolbar") : usualPlace).append(button);
    if (hasFocus) button.focus();
    if (wanted) {
      selection?.start();
      // Where the full screen is refused, the window will do.
      root.requestFullscreen?.().catch(() => {});
    } else {
      selection?.stop();
      byId("presented-dialog")?.close();
      if (document.fullscreenElement) document.exitFullscreen();
    }
  }

  button.onclick = () => present(!isPresenting());
  addEventListener("keydown", ({ key }) => {
    if (key === "Escape" && !document.querySelector("dialog[open]")) present(false);
  });
  // In full screen the browser handles Esc itself, and the page gets no keydown.
  document.addEventListener("fullscreenchange", () => {
    if (!document.fullscreenElement) present(false);
  });
}
