// Typesets the equations once they are scrolled to; KaTeX is not needed for the first picture.
import { element } from "../page/dom.js";

let lines = [];
let watching = false;
let inSight = false;
let loading;

function loadKatex() {
  const src = new URL("../katex/katex.min.js", import.meta.url).href;
  loading ??= new Promise((onload) => document.head.append(element("script", { src, onload })));
  return loading;
}

export async function typesetInto(root, texLines) {
  await loadKatex();
  root.replaceChildren(
    ...texLines.map((tex) => {
      const line = element("div");
      // Panel ships KaTeX without its fonts; MathML needs none.
      // It also has the Greek letters that LaTeX lacks, of which `strict` would warn.
      const options = { output: "mathml", throwOnError: false, strict: false };
      katex.render(`\\displaystyle ${tex}`, line, options);
      return line;
    }),
  );
}

export function showEquations(root, tex) {
  lines = tex;
  root.closest(".card").hidden = !tex.length;
  const typeset = () => inSight && typesetInto(root, lines);
  if (!watching) {
    watching = true;
    new IntersectionObserver((entries) => {
      inSight = entries.at(-1).isIntersecting;
      typeset();
    }).observe(root);
  }
  typeset();
}
