// Copies the charts on screen as pictures, each with its title and legend.

import { element } from "../page/dom.js";
import { bokehHasCaughtUp } from "./card.js";

const LINE = 20;
const painted = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));

/** The legend's entries, placed in lines no wider than `width`. */
function placedLegend(card, context, width) {
  let x = 0;
  let line = 1;
  return [...card.node.querySelectorAll(".legend li")].map((item) => {
    const text = item.textContent;
    const span = context.measureText(text).width + 28;
    if (x > 0 && x + span > width) {
      x = 0;
      line += 1;
    }
    x += span;
    return { text, x: x - span, line, colour: getComputedStyle(item.firstElementChild).color };
  });
}

function pictureOf(card) {
  const { view } = card.figure;
  // Waiting for `view.ready` can last for ever, since Bokeh may drop a paint that it has promised.
  view.repaint();
  const { width, height } = view.el.getBoundingClientRect();
  const style = getComputedStyle(card.node);
  const canvas = element("canvas");
  const context = canvas.getContext("2d");
  const font = `13px ${style.fontFamily}`;
  context.font = font;
  const legend = placedLegend(card, context, width);
  const top = LINE * (1 + (legend.at(-1)?.line ?? 0)) + 4;
  canvas.width = (width + 8) * devicePixelRatio;
  canvas.height = (top + height + 4) * devicePixelRatio;
  context.scale(devicePixelRatio, devicePixelRatio);
  context.fillStyle = style.backgroundColor;
  context.fillRect(0, 0, canvas.width, canvas.height);
  context.drawImage(view.export("png").canvas, 4, top, width, height);
  context.font = `bold ${font}`;
  context.fillStyle = style.color;
  context.fillText(card.chart.title, 6, LINE - 4, width);
  context.font = font;
  for (const { text, x, line, colour } of legend) {
    const y = LINE * (line + 1) - 4;
    context.fillStyle = colour;
    context.fillRect(x + 6, y - 6, 12, 4);
    context.fillStyle = style.color;
    context.fillText(text, x + 22, y);
  }
  return { title: card.chart.title, source: canvas.toDataURL("image/png") };
}

/** Runs `work` in the light theme, and restores the visitor's theme before the browser paints. */
function inLight(work) {
  const { dataset } = document.documentElement;
  const { theme } = dataset;
  dataset.theme = "light";
  try {
    return work();
  } finally {
    dataset.theme = theme;
  }
}

/** A PNG of each chart on the stage. Call it between two frames, so that all show one moment. */
export async function picturesOf(board) {
  const cards = [...document.querySelectorAll("#stage > .card")]
    .map((node) => board.cards.get(node.dataset.chart))
    .filter((card) => card.chart);
  for (const card of cards) await card.draw({ evenIfUnseen: true });
  await painted();
  // Reports are printed on white paper, so their pictures use the light theme.
  inLight(() => board.repaint());
  await bokehHasCaughtUp();
  const pictures = inLight(() => cards.filter((card) => card.figure).map(pictureOf));
  board.repaint();
  await bokehHasCaughtUp();
  return pictures;
}
