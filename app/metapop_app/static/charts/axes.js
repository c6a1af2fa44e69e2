// A figure's axes and colour bar: their ticks, and the room that their labels need.
import { Ticks } from "./ticks.js";

// The pixels beside the labels that padding, tick marks and the colour bar itself take.
const AROUND_AXIS = 20;
const AROUND_BAR = 40;
// The height of a title, in font sizes.
const TITLE = 1.3;

/** The axes and the colour bar of the Bokeh figure that `view` shows. */
export class Axes {
  constructor(view) {
    const { below, left, right } = view.model;
    const height = () => view.frame.bbox.height;
    this.view = view;
    this.x = new Ticks(below[0], { length: () => view.frame.bbox.width, isHorizontal: true });
    this.y = new Ticks(left[0], { length: height, isHorizontal: false });
    this.bar =
      right[0] && new Ticks(right[0], { length: () => height() - 12, isHorizontal: false });
  }

  describe(chart) {
    this.chart = chart;
    this.coloured = chart.layers.find(({ kind }) => kind === "image" || kind === "nodes");
    this.x.use({ log: chart.log_x, kind: chart.x_kind, names: chart.x_ticks });
    this.y.use({ log: chart.log_y, kind: chart.y_kind });
    this.bar?.use({ log: this.coloured.log });
  }

  /** The pixels that the y axis of a chart with a set range takes. */
  axisWidth() {
    if (!this.chart.axes) return 6;
    const title = TITLE * Number.parseFloat(this.y.fontSize);
    return Math.ceil(AROUND_AXIS + title + this.y.widest(this.chart.y_range));
  }

  /** The pixels that the colour bar takes. While it shows one quantity it only grows, so that a
   * range that follows the run does not shake the picture.
   */
  barWidth() {
    // The last label of the x axis may stand out beyond the frame.
    if (!this.bar) return 16;
    const { label, scale } = this.coloured;
    const { fontSize } = this.bar;
    const needed = AROUND_BAR + TITLE * Number.parseFloat(fontSize) + this.bar.widest(scale);
    const subject = `${label} ${fontSize}`;
    this.widestBar = Math.max(Math.ceil(needed), subject === this.subject ? this.widestBar : 0);
    this.subject = subject;
    // Bokeh does not measure a colour bar again when its labels change.
    if (needed !== this.needed) this.view.invalidate_layout();
    this.needed = needed;
    return this.widestBar;
  }
}
