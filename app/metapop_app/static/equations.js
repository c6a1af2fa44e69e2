// Typesets the equations once they are scrolled to; KaTeX is not needed for the first picture.
import { element } from "./dom.js";

let lines = [];
let watching = false;
let inSight = false;
let loading;

function loadKatex() {
  const src = new URL("katex/katex.min.js", import.meta.url).href;
  loading ??= new Promise((onload) => document.head.append(element("script", { src, onload })));
  return loading;
}

async function typeset(root) {
  if (!inSight) return;
  await loadKatex();
  root.replaceChildren(
    ...lines.map((tex) => {
      const line = element("div");
      // Panel ships KaTeX without its fonts; MathML needs none.
      katex.render(`\\displaystyle ${tex}`, line, { output: "mathml", throwOnError: false });
      return line;
    }),
  );
}

export function showEquations(root, tex) {
  lines = tex;
  root.closest(".card").hidden = !tex.length;
  if (!watching) {
    watching = true;
    new IntersectionObserver((entries) => {
      inSight = entries.at(-1).isIntersecting;
      typeset(root);
    }).observe(root);
  }
  typeset(root);
}
