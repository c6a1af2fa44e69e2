// Clicks, drags and keys on a chart, turned into points in its own coordinates.
import { throttled } from "../page/dom.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
// How far a press may move, in pixels, and still be a click.
const MOUSE_SLIP = 4;
const FINGER_SLIP = 12;

/** Where the keyboard cursor can stop along one axis: at each cell or bar, or else at even steps. */
function stops(card, axis) {
  const layer = card.chart.layers[0];
  const data = card.data[0];
  const { start, end } = card.figure.plot[axis === 0 ? "x_range" : "y_range"];
  let low = Math.min(start, end);
  let high = Math.max(start, end);
  let count = 41;
  if (layer.kind === "image") {
    low = layer.extent[2 * axis];
    high = layer.extent[2 * axis + 1];
    count = data.value.shape[1 - axis];
  } else if (layer.kind === "bars" && axis === 0) {
    count = data.top.values.length;
  }
  const centres = Array.from(
    { length: count },
    (_, index) => low + ((index + 0.5) * (high - low)) / count,
  );
  return start > end ? centres.reverse() : centres;
}

/** The index of the disc that an arrow key reaches from disc `from`, or at first from the middle. */
function nextDisc({ x, y }, from, [right, up]) {
  const along = (up ? y : x).values;
  const order = [...along.keys()].sort((a, b) => along[a] - along[b]);
  const rank = from < order.length ? order.indexOf(from) : order.length >> 1;
  return order[Math.max(0, Math.min(rank + right + up, order.length - 1))];
}

/** Sends the server each point that the visitor clicks, paints or chooses by keyboard on `card`. */
export function listenForPicks(card) {
  const plot = card.part(".plot");
  const cursor = card.part(".cursor");
  const pick = (point) => point && card.board.act({ action: "pick", chart: card.key, ...point });
  const paint = throttled(pick, 25);
  let pressed = null;
  let at = null;
  let disc;

  plot.addEventListener(
    "pointerdown",
    (event) => {
      if (!card.picks || !card.figure || event.button !== 0 || !event.isPrimary) return;
      pressed = event;
      if (card.painting) paint(card.figure.pointAt(event));
    },
    true,
  );
  plot.addEventListener(
    "pointermove",
    (event) => {
      if (pressed?.pointerId === event.pointerId && event.buttons && card.painting)
        paint(card.figure?.pointAt(event));
    },
    true,
  );
  plot.addEventListener(
    "pointerup",
    (event) => {
      if (pressed?.pointerId !== event.pointerId) return;
      const moved = Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY);
      const still = moved < (event.pointerType === "touch" ? FINGER_SLIP : MOUSE_SLIP);
      if (still && !card.painting) pick(card.figure?.pointAt(event));
      pressed = null;
    },
    true,
  );

  const moveAmongDiscs = (arrow) => {
    const [discs] = card.data;
    disc = nextDisc(discs, disc, arrow);
    return { x: discs.x.values[disc], y: discs.y.values[disc] };
  };
  const moveOnGrid = ([right, up]) => {
    const axes = [stops(card, 0), stops(card, 1)];
    at = axes.map((centres, axis) => {
      const index = (at?.[axis] ?? centres.length >> 1) + (axis === 0 ? right : up);
      return Math.max(0, Math.min(index, centres.length - 1));
    });
    return { x: axes[0][at[0]], y: axes[1][at[1]] };
  };
  const moveCursor = (arrow) => {
    const point = card.chart.layers[0].kind === "discs" ? moveAmongDiscs(arrow) : moveOnGrid(arrow);
    const place = card.figure.placeOf(point);
    const origin = plot.getBoundingClientRect();
    cursor.style.cssText = `left: ${place.x - origin.left}px; top: ${place.y - origin.top}px`;
    return point;
  };
  plot.addEventListener("focus", () => card.figure && moveCursor([0, 0]));
  plot.addEventListener("keydown", (event) => {
    if (!card.figure || !(event.key in ARROWS || event.key === "Enter")) return;
    event.preventDefault();
    const point = moveCursor(ARROWS[event.key] ?? [0, 0]);
    if (event.key === "Enter") pick(point);
  });
}
