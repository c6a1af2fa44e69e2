// A chart with its title, legend, note and downloads.
import { element, fromTemplate, setText } from "../page/dom.js";
import { Figure } from "./figure.js";
import { OptionsMenu } from "./options.js";
import { listenForPicks } from "./picking.js";

/** Bokeh takes up a change over several microtasks, and fails if the data change length meanwhile. */
export const bokehHasCaughtUp = () => new Promise((done) => setTimeout(done));

const HINTS = {
  patch: matchMedia("(pointer: coarse)").matches
    ? "Tap a patch to probe or paint it."
    : "Click a patch to probe or paint it. Drag to zoom.",
  remove: " Click a patch to remove or restore it.",
  set: " Click to move.",
};

function legendEntries({ layers }, data) {
  return layers.flatMap((layer, index) => {
    if (layer.palette === "classes")
      return layer.names.map((name, at) => [name, "bars", `class${at}`]);
    if (layer.sea) return [["sea", "bars", "sea"]];
    const isEmpty = Object.values(data[index]).some(({ values }) => !values.some(Number.isFinite));
    if (!layer.label || isEmpty || layer.kind === "image" || layer.kind === "nodes") return [];
    const classes = [layer.kind === "discs" ? "dots" : layer.kind];
    if (layer.dashed) classes.push("dashed");
    if (layer.hollow) classes.push("hollow");
    return [[layer.label, classes.join(" "), layer.colour]];
  });
}

/** The box around one chart. It keeps the latest data, and draws them when in sight. */
export class Card {
  constructor(key, board) {
    this.key = key;
    this.board = board;
    this.node = fromTemplate("card-template");
    this.inSight = false;
    this.node.dataset.chart = key;
    this.part = (selector) => this.node.querySelector(selector);
    for (const link of this.node.querySelectorAll("[data-suffix]")) {
      link.href = `download/${document.body.dataset.token}/${key}.${link.dataset.suffix}`;
    }
    this.options = new OptionsMenu(board.act);
    this.part(".menu").before(this.options.node);
    this.options.show(board.menus[key]);
    this.part(".unzoom").onclick = () => this.figure.view.reset();
    this.resizing = new ResizeObserver(() => this.figure?.fit());
    this.resizing.observe(this.part(".plot"));
    listenForPicks(this);
  }

  /** Whatever is missing is as it was. */
  receive(blueprint = this.blueprint, description, layers) {
    const data = layers.map((layer, index) => layer ?? this.data[index]);
    this.blueprint = blueprint;
    this.data = data;
    this.chart = description ?? this.chart;
    this.stale = true;
    const { chart } = this;
    this.node.classList.remove("waiting");
    this.node.classList.toggle("profile", chart.layers[0].kind === "bars");
    this.node.classList.toggle("square", !!chart.square);
    setText(this.part("h2"), chart.title);
    setText(this.part(".note"), chart.note + this.hint);
    const entries = legendEntries(chart, data);
    if (JSON.stringify(entries) !== this.legend) {
      this.legend = JSON.stringify(entries);
      this.part(".legend").replaceChildren(
        ...entries.map(([label, className, colour]) =>
          element("li", {}, element("i", { className, style: `color: var(--${colour})` }), label),
        ),
      );
    }
    if (description) {
      this.part(".menu:not(.options) summary").ariaLabel = `Download: ${chart.title}`;
      const keys = this.picks ? " Arrow keys move a cursor and Enter chooses." : "";
      this.part(".plot").ariaLabel = `Chart: ${chart.title}.${keys}`;
    }
  }

  setPicks(picks) {
    this.picks = picks;
    const plot = this.part(".plot");
    plot.role = picks ? "application" : "img";
    plot.classList.toggle("pickable", !!picks);
    if (picks) plot.tabIndex = 0;
    else plot.removeAttribute("tabindex");
  }

  get hint() {
    if (this.picks === "patch") return this.key === "state" ? HINTS.patch : "";
    return HINTS[this.picks] ?? "";
  }

  get painting() {
    return this.picks === "patch" && this.board.painting;
  }

  /** Draws the latest data. A card out of sight waits until it is scrolled to. */
  async draw({ evenIfUnseen = false } = {}) {
    if (!(this.inSight || evenIfUnseen) || !this.stale || this.waitsForBokeh) return;
    while (this.embedded !== this.blueprint && !this.removed) {
      const { blueprint } = this;
      this.figure?.remove();
      this.figure = null;
      const node = this.part(".figure");
      node.style.visibility = "hidden";
      this.waitsForBokeh = true;
      try {
        this.figure = await Figure.embed(blueprint, node);
      } finally {
        this.waitsForBokeh = false;
      }
      this.embedded = blueprint;
      this.figure.view.state.changed.connect(() => {
        this.part(".unzoom").hidden = !this.figure.zoomed;
      });
      this.part(".unzoom").hidden = true;
      this.useBrush();
      // The blueprint's placeholder marks are gone by the frame after next.
      requestAnimationFrame(() =>
        requestAnimationFrame(() => {
          node.style.visibility = "";
        }),
      );
    }
    if (this.removed) return this.remove();
    this.stale = false;
    const { figure, chart, data } = this;
    if (figure.chart !== chart) {
      figure.describe(chart);
      this.waitsForBokeh = true;
      await bokehHasCaughtUp();
      this.waitsForBokeh = false;
      if (this.figure !== figure) return;
    }
    figure.fill(data);
    if (this.stale) await bokehHasCaughtUp().then(() => this.draw({ evenIfUnseen }));
  }

  useBrush() {
    // On a touch screen a drag has to scroll the page.
    this.figure?.allowDragZoom(!this.painting && !matchMedia("(pointer: coarse)").matches);
    this.part(".plot").classList.toggle("painting", !!this.painting);
  }

  remove() {
    this.removed = true;
    this.resizing.disconnect();
    this.figure?.remove();
    this.figure = null;
    this.node.remove();
  }
}
