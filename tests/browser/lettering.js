// Notes where each canvas is lettered, so that a test can find clipped and overlapping labels.
const written = new WeakMap();
const { fillText, clearRect } = CanvasRenderingContext2D.prototype;

CanvasRenderingContext2D.prototype.clearRect = function (...given) {
  written.delete(this.canvas);
  return clearRect.apply(this, given);
};

CanvasRenderingContext2D.prototype.fillText = function (text, x, y, ...more) {
  const ink = this.measureText(text);
  const corners = [x - ink.actualBoundingBoxLeft, x + ink.actualBoundingBoxRight].flatMap((across) =>
    [y - ink.actualBoundingBoxAscent, y + ink.actualBoundingBoxDescent].map((down) =>
      this.getTransform().transformPoint({ x: across, y: down }),
    ),
  );
  const [xs, ys] = ["x", "y"].map((axis) => corners.map((corner) => corner[axis]));
  const [left, right] = [Math.min(...xs), Math.max(...xs)];
  const [top, bottom] = [Math.min(...ys), Math.max(...ys)];
  if (text.trim() && this.globalAlpha > 0 && !/, 0\)$/.test(this.fillStyle)) {
    if (!written.has(this.canvas)) written.set(this.canvas, []);
    written.get(this.canvas).push({ text, left, right, top, bottom });
  }
  return fillText.call(this, text, x, y, ...more);
};

const overlap = (a, b) =>
  Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1 &&
  Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 1;
const isWithin = (inner, outer) =>
  inner.left > outer.left - 1.5 &&
  inner.right < outer.right + 1.5 &&
  inner.top > outer.top - 1.5 &&
  inner.bottom < outer.bottom + 1.5;

function labelsOf({ figure }) {
  const { primary, overlays } = figure.view.canvas_view;
  return [primary, overlays].flatMap(({ canvas }) => {
    const { x, y, width } = canvas.getBoundingClientRect();
    const scale = width / canvas.width;
    return (written.get(canvas) ?? []).map((box) => ({
      text: box.text,
      left: x + scale * box.left,
      right: x + scale * box.right,
      top: y + scale * box.top,
      bottom: y + scale * box.bottom,
    }));
  });
}

function faultsOf(card) {
  const labels = labelsOf(card);
  const bounds = [card.figure.view.el, card.part(".plot")].map((each) => each.getBoundingClientRect());
  const parts = [...card.node.querySelectorAll("h2, .legend li, .note")].filter(
    (each) => each.textContent && each.checkVisibility(),
  );
  const boxes = parts.map((each) => ({
    ...each.getBoundingClientRect().toJSON(),
    text: each.textContent,
    isCut: each.scrollWidth > each.clientWidth + 1,
  }));
  const clipped = [
    ...labels.filter((label) => !bounds.every((each) => isWithin(label, each))),
    ...boxes.filter((box) => box.isCut || !isWithin(box, card.node.getBoundingClientRect())),
  ];
  const all = [...labels, ...boxes];
  const pairs = all.flatMap((a, at) => all.slice(at + 1).map((b) => [a, b]));
  return [
    ...(labels.length || !card.chart.axes ? [] : ["no labels were seen"]),
    ...clipped.map(({ text }) => `'${text}' is clipped`),
    ...pairs.filter(([a, b]) => overlap(a, b)).map(([a, b]) => `'${a.text}' is over '${b.text}'`),
  ].map((fault) => `${card.key}: ${fault}`);
}

/** Those of all the charts in sight; null while one is still to be drawn. */
window.letteringFaults = async () => {
  const { board } = await window.metapop;
  const isPlot = (card) => !card.chart?.table.length;
  const inSight = () => [...board.cards.values()].filter((card) => card.inSight && isPlot(card));
  const figures = inSight().map((card) => card.figure);
  // A card's size follows its figure's in the next frame, and the figure is then fitted again.
  for (let frame = 0; frame < 3; frame++) await new Promise(requestAnimationFrame);
  // Bokeh paints on a timer of its own, so no count of frames says that it has.
  const isToBePainted = (view) => view._needs_paint || view._invalidate_all;
  const isPainted = ({ figure, stale }) =>
    figure?.data && figures.includes(figure) && !stale && !isToBePainted(figure.view);
  return inSight().every(isPainted) ? inSight().flatMap(faultsOf) : null;
};
