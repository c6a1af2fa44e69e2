// Where an axis or a colour bar has ticks, and what they say. Bokeh's own do not know how much room
// there is, and write 0.0009 as 9.000e-4.
const MOST_TICKS = 6;
const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";
// Up to this many characters, a number is written out.
const LONGEST_PLAIN = 7;

const ruler = document.createElement("canvas").getContext("2d");
const widths = new Map();

/** The width of `text` in pixels, at a font size such as "11px". */
export function widthOf(text, size) {
  const key = `${size} ${text}`;
  if (!widths.has(key)) {
    if (widths.size > 2000) widths.clear();
    ruler.font = `${size} system-ui`;
    widths.set(key, ruler.measureText(text).width);
  }
  return widths.get(key);
}

const written = new Intl.NumberFormat("en", { maximumSignificantDigits: 12, useGrouping: "min2" });

function scientific(value) {
  if (value === 0) return "0";
  const [digits, exponent] = value.toExponential(11).split("e");
  const power = `${Number(exponent)}`.replace("-", "⁻").replace(/\d/g, (digit) => RAISED[digit]);
  const mantissa = Number(digits);
  return Math.abs(mantissa) === 1 ? `${value < 0 ? "-" : ""}10${power}` : `${mantissa}×10${power}`;
}

/** Labels in one notation: powers of ten if the numbers are long and that is shorter, unless they
 * must be `writtenOut`.
 */
export function numberLabels(ticks, { writtenOut = false } = {}) {
  const longest = (labels) => Math.max(...labels.map((label) => label.replace("-", "").length));
  let labels = ticks.map((tick) => written.format(tick + 0));
  if (!writtenOut && longest(labels) > LONGEST_PLAIN) {
    const powers = ticks.map(scientific);
    if (longest(powers) < longest(labels)) labels = powers;
  }
  return labels.map((label) => label.replace("-", "−"));
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step - 1e-9);
  const count = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length: Math.max(count, 0) }, (_, at) => (first + at) * step);
}

/** Sets of round numbers, from the finest to the coarsest. */
function* evenSets(low, high, leastStep) {
  const decade = Math.floor(Math.log10((high - low) / MOST_TICKS));
  for (const factor of [1, 2, 5, 10, 20, 50, 100, 200]) {
    yield multiples(low, high, Math.max(factor * 10 ** decade, leastStep));
  }
}

function* logarithmicSets(low, high) {
  if (high / low < 8) return yield* evenSets(low, high, 0);
  const [first, last] = [low, high].map(Math.log10);
  const decades = multiples(first - 1, last, 1);
  for (const factors of [[1, 2, 5], [1, 3], [1]]) {
    const ticks = decades.flatMap((power) => factors.map((factor) => Number(`${factor}e${power}`)));
    yield ticks.filter((tick) => low <= tick && tick <= high);
  }
  for (const step of [2, 3, 4, 5, 10, 20, 50, 100, 200])
    yield multiples(first, last, step).map((power) => Number(`1e${power}`));
}

/** Every name, every second name and so on, counted from the last. */
function* namedSets(low, high, names) {
  const places = [...names.keys()].filter((place) => low <= place && place <= high);
  for (let stride = 1; stride <= places.length; stride = Math.ceil(stride * 1.2))
    yield places.filter((_, at) => (places.length - 1 - at) % stride === 0);
}

/** Takes over the ticker and the formatter of a Bokeh axis or colour bar. */
export class Ticks {
  /** `length()` gives the length in pixels of `bokehAxis`, an axis or a colour bar. */
  constructor(bokehAxis, { length, isHorizontal }) {
    this.bokehAxis = bokehAxis;
    this.length = length;
    this.isHorizontal = isHorizontal;
    this.use({});
    bokehAxis.ticker.get_ticks = (low, high) => ({ major: this.between(low, high), minor: [] });
    bokehAxis.formatter.doFormat = (ticks) => this.labels(ticks);
  }

  /** `kind` is the chart's kind of axis, and `names` are pairs of a place and its name. */
  use({ log = false, kind = "real", names = [] }) {
    Object.assign(this, { log, kind, names: new Map(names), last: null });
  }

  get fontSize() {
    return this.bokehAxis.major_label_text_font_size;
  }

  labels(ticks) {
    if (this.names.size) return ticks.map((tick) => this.names.get(tick) ?? "");
    return numberLabels(ticks, { writtenOut: this.kind === "coordinate" });
  }

  /** The finest set of ticks whose labels keep clear of each other. */
  between(from, to) {
    const length = this.length();
    // Bokeh asks several times for each frame.
    const question = `${from} ${to} ${length} ${this.fontSize}`;
    if (this.last?.question !== question)
      this.last = { question, ticks: this.choose(Math.min(from, to), Math.max(from, to), length) };
    return this.last.ticks;
  }

  choose(low, high, length) {
    if (!(low < high && Number.isFinite(high - low)) || (this.log && low <= 0)) return [];
    const leastStep = this.kind === "whole" ? 1 : 0;
    let sets = this.log ? logarithmicSets(low, high) : evenSets(low, high, leastStep);
    if (this.names.size) sets = namedSets(low, high, this.names);
    const along = this.log ? Math.log : (value) => value;
    const pixels = length / (along(high) - along(low));
    const height = Number.parseFloat(this.fontSize);
    let finer = [];
    for (const ticks of sets) {
      if (!ticks.length) break;
      finer = ticks;
      if (ticks.length > MOST_TICKS + 1 && !this.names.size) continue;
      const size = (label) =>
        this.isHorizontal ? widthOf(label, this.fontSize) + height : 1.5 * height;
      const sizes = this.labels(ticks).map(size);
      const isClear = (tick, at) =>
        at === 0 ||
        (along(tick) - along(ticks[at - 1])) * pixels >= (sizes[at] + sizes[at - 1]) / 2;
      if (!ticks.every(isClear)) continue;
      // Rounding may have put a tick just beyond an end.
      return ticks.map((tick) => Math.min(Math.max(tick, low), high));
    }
    return finer.slice(-1);
  }

  /** The width of the widest label between two values, however many ticks there are room for. */
  widest([from, to]) {
    const labels = this.labels(this.choose(Math.min(from, to), Math.max(from, to), 1e5));
    return Math.max(0, ...labels.map((label) => widthOf(label, this.fontSize)));
  }
}
