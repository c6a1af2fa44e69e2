// A chart with its title, legend, note and downloads.
import { element, fromTemplate, setText } from "../page/dom.js";
import { Figure } from "./figure.js";
import { OptionsMenu } from "./options.js";
import { listenForPicks } from "./picking.js";

/** Resolves once Bokeh has applied the latest change to a figure. That takes it several microtasks,
 * and it fails if a data column changes length meanwhile.
 */
export const bokehHasCaughtUp = () => new Promise((done) => setTimeout(done));

const HINTS = {
  patch: matchMedia("(pointer: coarse)").matches
    ? "Tap a patch to probe or paint it."
    : "Click a patch to probe or paint it. Drag to zoom.",
  remove: " Click a patch to remove or restore it.",
  set: " Click to move.",
  start: " Click to start a run there.",
  go: " Click to go there.",
};

function legendEntries({ layers }, data) {
  return layers.flatMap((layer, index) => {
    if (layer.palette === "classes")
      return layer.names.map((name, at) => [name, "bars", `class${at}`]).filter(([name]) => name);
    if (layer.sea) return [["sea", "bars", "sea"]];
    const isEmpty = Object.values(data[index]).some(({ values }) => !values.some(Number.isFinite));
    if (!layer.label || isEmpty || layer.kind === "image" || layer.kind === "nodes") return [];
    const classes = [layer.kind === "discs" ? "dots" : layer.kind];
    if (layer.dashed) classes.push("dashed");
    if (layer.hollow) classes.push("hollow");
    return [[layer.label, classes.join(" "), layer.colour]];
  });
}

/** A table whose first row holds the headings. */
function tableOf([headings, ...rows]) {
  const row = (tag, cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
  const body = element("tbody", {}, ...rows.map((cells) => row("td", cells)));
  return element("table", {}, element("thead", {}, row("th", headings)), body);
}

/** The box around one chart. It keeps the latest data, and draws them when in sight. */
export class Card {
  constructor(key, board) {
    this.key = key;
    this.board = board;
    this.node = fromTemplate("card-template");
    this.inSight = false;
    this.stale = false; // whether the figure has yet to show the latest data
    this.drawing = Promise.resolve(); // the last draw in the queue
    this.node.dataset.chart = key;
    this.part = (selector) => this.node.querySelector(selector);
    for (const link of this.node.querySelectorAll("[data-suffix]")) {
      link.href = `download/${document.body.dataset.token}/${key}.${link.dataset.suffix}`;
    }
    this.part(".plot").ariaLabel = "A chart that is yet to be worked out";
    this.options = new OptionsMenu(board.act);
    this.part(".menu").before(this.options.node);
    this.options.show(board.menus[key]);
    this.part(".unzoom").onclick = () => this.figure?.view.reset();
    this.resizing = new ResizeObserver(() => this.figure?.fit());
    this.resizing.observe(this.part(".plot"));
    listenForPicks(this);
  }

  /** Takes this chart's part of a frame. A blueprint, description or layer that the frame leaves
   * out is unchanged.
   */
  receive(blueprint = this.blueprint, description, layers) {
    const data = layers.map((layer, index) => layer ?? this.data[index]);
    this.blueprint = blueprint;
    this.data = data;
    this.chart = description ?? this.chart;
    const { chart } = this;
    const isTable = chart.table.length > 0;
    this.stale = !isTable;
    this.node.classList.toggle("tabular", isTable);
    if (description) this.part(".rows").replaceChildren(isTable ? tableOf(chart.table) : "");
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
      this.part(".rows").ariaLabel = chart.title;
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
    // Without axes, such a chart only says why it has nothing to show.
    if (["start", "go"].includes(this.picks) && !this.chart.axes) return "";
    return HINTS[this.picks] ?? "";
  }

  get painting() {
    return this.picks === "patch" && this.board.painting;
  }

  /** Resolves when the latest data are drawn. A card out of sight waits until it is scrolled to.
   * Frames, scrolling and snapshots all ask for draws, so the draws queue and never overlap.
   */
  async draw({ evenIfUnseen = false } = {}) {
    const next = () => (this.inSight || evenIfUnseen) && this.updateFigure();
    this.drawing = this.drawing.then(next, next);
    await this.drawing;
  }

  /** During each wait a frame may change or remove the chart, so the checks then start over. */
  async updateFigure() {
    while (this.stale && !this.removed) {
      if (this.figure?.blueprint !== this.blueprint) {
        await this.replaceFigure();
      } else if (this.figure.chart !== this.chart) {
        this.figure.describe(this.chart);
        await bokehHasCaughtUp();
      } else {
        this.stale = false;
        this.figure.fill(this.data);
      }
    }
  }

  async replaceFigure() {
    this.removeFigure();
    const node = this.part(".figure");
    node.style.visibility = "hidden";
    const figure = await Figure.embed(this.blueprint, node);
    if (this.removed) return figure.remove();
    this.figure = figure;
    figure.view.state.changed.connect(() => {
      this.part(".unzoom").hidden = !figure.zoomed;
    });
    this.part(".unzoom").hidden = true;
    this.useBrush();
    // The blueprint's placeholder marks are gone by the frame after next.
    requestAnimationFrame(() =>
      requestAnimationFrame(() => {
        if (this.figure === figure) node.style.visibility = "";
      }),
    );
  }

  removeFigure() {
    this.figure?.remove();
    this.figure = null;
  }

  /** Makes a drag paint while a brush is chosen, and zoom otherwise. */
  useBrush() {
    // On a touch screen a drag has to scroll the page.
    this.figure?.allowDragZoom(!this.painting && !matchMedia("(pointer: coarse)").matches);
    this.part(".plot").classList.toggle("painting", !!this.painting);
  }

  remove() {
    this.removed = true;
    this.resizing.disconnect();
    this.removeFigure();
    this.node.remove();
  }
}
