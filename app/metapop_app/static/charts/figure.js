// One Bokeh figure, embedded from a blueprint and filled from frames.
import { Axes } from "./axes.js";
import { asTyped, magnification, sizeText, widened } from "./lettering.js";

const colourOf = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const equal = (a, b) => JSON.stringify(a) === JSON.stringify(b);
const isMapped = ({ kind }) => kind === "image" || kind === "nodes";
const isEmpty = (layerData) => Object.values(layerData)[0].values.length === 0;
// Room that the x axis takes below a heatmap, in pixels.
const SQUARE_MARGIN = 46;
// In less width, as for twin runs on a phone, axes would leave no room for the picture.
const NARROWEST_WITH_AXES = 240;
// The longest delay that a timer accepts.
const NEVER_MS = 2 ** 31 - 1;

// As in display/charts.py. Any other ring is a hole in the polygon before it.
const STARTS_POLYGON = 2;

// How a tooltip writes the pointer's place on each kind of axis.
const PLACE_FORMATS = { whole: "{0}", real: "{%.3g}", coordinate: "{%.7g}" };

/** Gives a glyph the style that charts/styles.py chose for its layer, in the page's theme. */
function applyStyle(glyph, layer) {
  const { style } = layer;
  if (layer.kind === "image") return;
  if (layer.kind === "labels")
    return glyph.setv({
      text_color: colourOf(layer.colour),
      text_font: "system-ui",
      // So that a line or a patch behind a label does not hide its letters.
      background_fill_color: colourOf("surface"),
      background_fill_alpha: 0.75,
    });
  glyph.setv({
    line_color: style.line_colour === "white" ? "white" : colourOf(style.line_colour),
    line_width: style.line_width * magnification(),
    line_alpha: style.line_alpha,
    line_dash: style.line_dash,
  });
  // Nodes get their colours and sizes with their data.
  if (layer.kind === "nodes") return;
  if ("fill_color" in glyph)
    glyph.setv({ fill_color: colourOf(layer.colour), fill_alpha: style.fill_alpha });
  if (layer.kind === "dots") glyph.size = style.size * magnification();
}

/** A tooltip's formatter that shows the name of the nearest patch in place of its number. */
function nameFormatter(names) {
  const formatter = new (Bokeh.Models.get("CustomJSHover"))();
  formatter.format = (place) => names.get(Math.round(place) + 0) ?? "";
  return formatter;
}

/** The coordinates along one axis as Bokeh nests them: by polygon, part and ring. */
function nestedRings(along, starts) {
  const polygons = [];
  starts.forEach((start, at) => {
    if (start === STARTS_POLYGON) polygons.push([[]]);
    const [rings] = polygons.at(-1);
    if (start) rings.push([]);
    rings.at(-1).push(along[at]);
  });
  return polygons;
}

/** A layer's data under the column names that its Bokeh glyph reads. */
function columns(layer, data, glyph) {
  if (layer.kind === "image") {
    const [left, right, bottom, top] = layer.extent;
    const { ndarray } = Bokeh.require("core/util/ndarray");
    const image = ndarray(data.value.values, { dtype: "float64", shape: data.value.shape });
    const place = { image, x: left, y: bottom, dw: right - left, dh: top - bottom };
    return Object.fromEntries(
      Object.entries(place).map(([name, value]) => [glyph[name].field, [value]]),
    );
  }
  if (layer.kind === "polygons") {
    const shapes = {
      [glyph.xs.field]: nestedRings(data.x.values, data.starts.values),
      [glyph.ys.field]: nestedRings(data.y.values, data.starts.values),
    };
    return layer.names.length ? { ...shapes, name: layer.names } : shapes;
  }
  if (layer.kind === "area") {
    const x = data.x.values;
    const low = data.y1.values;
    const high = data.y2.values;
    return {
      [glyph.x.field]: [...x, ...x.slice().reverse()],
      [glyph.y.field]: [...low, ...high.slice().reverse()],
    };
  }
  const field = (name) =>
    name === "size" ? name : (name === "value" ? glyph.fill_color : glyph[name]).field;
  const filled = Object.fromEntries(
    Object.entries(data).map(([name, { values }]) => [field(name), values]),
  );
  if (layer.kind === "labels") return { ...filled, [glyph.text.field]: layer.names };
  return layer.names.length ? { ...filled, name: layer.names } : filled;
}

/** A Bokeh figure whose labels, colours and data are set in the browser. */
export class Figure {
  /** Builds the figure inside `node`, which may leave the page before the figure is ready.
   * `Bokeh.embed.embed_item` cannot be used: it first yields to other tasks, and then throws if its
   * target has left the page, leaving behind a document that nothing can free.
   */
  static async embed(blueprint, node) {
    // An empty logarithmic chart is no cause for a warning.
    Bokeh.set_log_level("error");
    // Bokeh ignores a drag that begins with 300 ms of holding still, which it takes for a long press.
    Bokeh.require("core/ui_gestures").UIGestures.press_threshold = NEVER_MS;
    const bokehDocument = Bokeh.require("document").Document.from_json(JSON.parse(blueprint));
    const views = await Bokeh.embed.add_document_standalone(bokehDocument, node);
    return new Figure(blueprint, views.roots[0], node);
  }

  constructor(blueprint, view, node) {
    this.blueprint = blueprint;
    this.view = view;
    this.node = node;
    this.plot = view.model;
    this.ranges = {};
    this.axes = new Axes(view);
  }

  named(name) {
    return this.plot.document.get_model_by_name(name);
  }

  remove() {
    const { document } = this.plot;
    document.clear();
    Bokeh.documents.splice(Bokeh.documents.indexOf(document), 1);
  }

  /** Applies all of a chart but its data: labels, ranges, ticks and styles. */
  describe(chart) {
    const previous = this.chart;
    this.chart = chart;
    const xAxis = this.plot.below[0];
    const yAxis = this.plot.left[0];
    xAxis.axis_label = asTyped(chart.x_label);
    yAxis.axis_label = asTyped(chart.y_label);
    for (const name of ["x_range", "y_range"]) {
      // Only a new range is applied, so that the visitor's zoom survives.
      if (!chart[name] || equal(chart[name], this.ranges[name])) continue;
      this.ranges[name] = chart[name];
      const [start, end] = chart[name];
      const reset = { reset_start: start, reset_end: end };
      const keepsZoom = this.zoomed && !["image", "discs"].includes(chart.layers[0].kind);
      this.plot[name].setv(keepsZoom ? reset : { start, end, ...reset });
    }
    this.axes.describe(chart);
    const look = (each) =>
      each?.layers.map((layer) => ({ ...layer, label: layer.scale && layer.kind, extent: 0 }));
    const tooltip = (each) =>
      each && [
        each.layers.find(isMapped)?.label,
        [each.x_label, each.x_kind, each.x_ticks],
        [each.y_label, each.y_kind],
      ];
    if (!equal(look(chart), look(previous)) || !equal(tooltip(chart), tooltip(previous)))
      this.paint();
    this.fit();
  }

  /** Applies the layers' styles and the colours of the page's theme. */
  paint() {
    const [text, rule, grid] = ["muted", "rule", "grid"].map(colourOf);
    for (const axis of [this.plot.below[0], this.plot.left[0]]) {
      axis.setv({
        axis_label_text_color: text,
        major_label_text_color: text,
        axis_line_color: rule,
        major_tick_line_color: rule,
      });
    }
    for (const each of this.plot.center) if (each.grid_line_color) each.grid_line_color = grid;
    this.chart.layers.forEach((layer, index) => {
      const { glyph } = this.named(`layer${index}`);
      applyStyle(glyph, layer);
      if (isMapped(layer)) this.paintMapped(layer, index, glyph, text);
    });
  }

  /** Sets the colour scale, the colour bar and the tooltip of an image or of nodes. */
  paintMapped(layer, index, glyph, text) {
    const isImage = layer.kind === "image";
    const mapper = isImage ? glyph.color_mapper : glyph.fill_color.transform;
    const nan_color = layer.sea ? colourOf("sea") : "rgba(0, 0, 0, 0)";
    mapper.setv({ low: layer.scale[0], high: layer.scale[1], nan_color });
    this.plot.right[0]?.setv({
      title: asTyped(layer.label),
      title_text_color: text,
      major_label_text_color: text,
    });
    const { x_label, y_label, x_kind, y_kind } = this.chart;
    const hover = this.named(`hover${index}`);
    const value = isImage ? "@image" : `@${glyph.fill_color.field}`;
    const names = new Map(this.chart.x_ticks);
    const place = isImage
      ? [
          [y_label, `$y${PLACE_FORMATS[y_kind]}`],
          [x_label, names.size ? "$x{name}" : `$x${PLACE_FORMATS[x_kind]}`],
        ]
      : [["name", "@name"]];
    const printed = place
      .filter(([, field]) => field.includes("%"))
      .map(([, field]) => field.slice(0, 2));
    hover.formatters = Object.fromEntries([value, ...printed].map((field) => [field, "printf"]));
    if (names.size) hover.formatters = { ...hover.formatters, $x: nameFormatter(names) };
    // A narrow range needs more digits to tell its values apart.
    const [low, high] = layer.scale;
    const shown = 4 + Math.max(0, Math.floor(Math.log10(Math.abs(high) / (high - low)) || 0));
    hover.tooltips = [
      ...place,
      ...(layer.palette === "classes" ? [] : [[layer.label, `${value}{%.${Math.min(shown, 7)}g}`]]),
    ];
  }

  /** Gives Bokeh the data of each layer that has changed. */
  fill(data) {
    const previous = this.data;
    this.data = data;
    this.chart.layers.forEach((layer, index) => {
      if (data[index] === previous?.[index]) return;
      const { glyph, data_source } = this.named(`layer${index}`);
      // A glyph may refer to a column of sizes only while there is one.
      if (layer.kind === "nodes" && !data[index].size) glyph.size = layer.style.size;
      if (!isEmpty(data[index]) || data_source.get_length())
        data_source.data = columns(layer, data[index], glyph);
      if (data[index].size) glyph.size = { field: "size" };
    });
    // With neither data nor a range, Bokeh numbers an axis arbitrarily.
    const blank = this.chart.layers.every((_, index) => isEmpty(data[index]));
    this.plot.below[0].major_label_text_alpha = blank && !this.chart.x_range ? 0 : 1;
    this.plot.left[0].major_label_text_alpha = blank && !this.chart.y_range ? 0 : 1;
  }

  /** Sizes the figure to its card; a lattice gets square cells. */
  fit() {
    const { chart, node, plot } = this;
    if (!chart) return;
    sizeText(plot, chart);
    const larger = magnification();
    if (larger !== this.magnified) this.paint();
    this.magnified = larger;
    const isBare = chart.square && node.parentElement.clientWidth < NARROWEST_WITH_AXES;
    for (const axis of [plot.below[0], plot.left[0]]) axis.visible = chart.axes && !isBare;
    for (const bar of plot.right) bar.visible = !isBare;
    const right = isBare ? 0 : this.axes.barWidth();
    const margin = chart.square && !isBare ? this.axes.axisWidth() + right : 0;
    const below = chart.axes && !isBare ? widened(SQUARE_MARGIN, 14) : 12;
    let size = { frame_width: null, frame_height: null };
    if (chart.square) {
      const [across, down] = [chart.x_range, chart.y_range].map(([a, b]) => Math.abs(b - a));
      const { clientWidth, clientHeight } = node.parentElement;
      const cell = Math.min((clientWidth - margin) / across, (clientHeight - below) / down);
      size = {
        frame_width: Math.max(Math.floor(cell * across), 8),
        frame_height: Math.max(Math.floor(cell * down), 8),
      };
    }
    node.style.width = size.frame_width ? `${size.frame_width + margin}px` : "";
    node.style.height = size.frame_height ? `${size.frame_height + below}px` : "";
    plot.setv({
      ...size,
      frame_align: !chart.square,
      min_border_right: right,
      ...(chart.square && { min_border_left: 0 }),
    });
  }

  get zoomed() {
    return this.view.state.can_undo;
  }

  allowDragZoom(allowed) {
    this.named("zoom").active = allowed;
  }

  /** The data coordinates under a pointer, or null outside the frame. */
  pointAt({ clientX, clientY }) {
    const { left, top } = this.view.el.getBoundingClientRect();
    const x = clientX - left;
    const y = clientY - top;
    const { bbox, x_scale, y_scale } = this.view.frame;
    return bbox.contains(x, y) ? { x: x_scale.invert(x), y: y_scale.invert(y) } : null;
  }

  /** The page coordinates of a point. */
  placeOf({ x, y }) {
    const { left, top } = this.view.el.getBoundingClientRect();
    return {
      x: left + this.view.frame.x_scale.compute(x),
      y: top + this.view.frame.y_scale.compute(y),
    };
  }
}
