// The verdict: one plain sentence, and the theory behind a button that remembers its state.

import { byId, setText } from "../page/dom.js";

// `Explorer` keeps its state under the same key, in holoviz/verdict_line.py.
const KEY = "metapop-theory";

function wasLeftOpen() {
  try {
    return localStorage.getItem(KEY) === "open";
  } catch {
    return false;
  }
}

let isOpen = wasLeftOpen();

function arrange() {
  const [toggle, details] = [byId("verdict-toggle"), byId("verdict-details")];
  const hasDetails = details.textContent !== "";
  toggle.hidden = !hasDetails;
  setText(toggle, hasDetails ? "Theory" : "");
  toggle.setAttribute("aria-expanded", isOpen);
  // While open, the details keep their room even when empty, so that the charts stay still.
  details.hidden = !isOpen;
}

function toggleTheory() {
  isOpen = !isOpen;
  arrange();
  try {
    localStorage.setItem(KEY, isOpen ? "open" : "closed");
  } catch {
    // Where storage is forbidden, the choice lasts until the page is left.
  }
}

/** Shows a verdict, or the bare `text` of a notice that stands in its place. */
export function showVerdict({ text, summary, details, tone, outdated }) {
  const verdict = byId("verdict");
  setText(verdict.firstElementChild, summary || text);
  verdict.className = tone;
  verdict.classList.toggle("outdated", !!outdated);
  if (!byId("verdict-details")) return;
  setText(byId("verdict-details"), details ?? "");
  byId("verdict-toggle").onclick = toggleTheory;
  arrange();
}
