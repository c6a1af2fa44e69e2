// The editor's help, and its keys for the symbols that keyboards lack.
import { element } from "../page/dom.js";
import { mobile } from "../page/mobile.js";

const HELP = [
  ["dN/dt = r N (1 - N/K)", "a rate of change, or"],
  ["N[t+1] = R N[t]", "the next generation"],
  ["r = 0.5 in 0..2", "a slider, and its ends"],
  ["N(0) = 2", "where the run starts"],
  ["D ∇²N", "diffusion; or D laplacian(N)"],
  ["∂N/∂x", "a slope in space; or dN/dx"],
  ["disperse(N, d)", "the share d moves next door"],
  ["poisson(N)  normal()", "chance, in generations"],
  ["N²  √N  α", "or N^2, sqrt(N), alpha"],
  ["exp ln sin min max mean  t x y  # a comment", ""],
];

const SYMBOLS = {
  "∇²": "Laplacian",
  "∂": "partial derivative",
  "²": "squared",
  "√": "square root",
  π: "pi",
  α: "alpha",
  β: "beta",
  γ: "gamma",
};

export function help() {
  const rows = HELP.flatMap(([code, meaning]) => [
    element("dt", { className: meaning ? "" : "whole" }, code),
    ...(meaning ? [element("dd", {}, meaning)] : []),
  ]);
  const list = element("dl", { className: "syntax", ariaLabel: "What you can write" }, ...rows);
  // It starts closed where the room is needed: in a lesson, and on a small screen.
  const open = !document.querySelector(".lesson") && !mobile.matches;
  return element("details", { open }, element("summary", {}, "How to write"), list);
}

/** A row of buttons, each of which calls `insert` with its symbol. */
export function symbolKeys(insert) {
  const keys = Object.entries(SYMBOLS).map(([symbol, name]) => {
    const title = `Insert ${name}`;
    // The text keeps the focus, and a phone keeps its keyboard.
    const onmousedown = (event) => event.preventDefault();
    const onclick = () => insert(symbol);
    return element("button", { title, ariaLabel: title, onmousedown, onclick }, symbol);
  });
  return element("div", { className: "keys", role: "group", ariaLabel: "Symbols" }, ...keys);
}
