// Shows how far a newly started server has come, until it is ready.
import { byId, setText } from "./dom.js";

const banner = byId("preparation");
const [bar, words] = banner.children;

async function ask() {
  const state = await fetch("preparation")
    .then((response) => response.json())
    .catch(() => ({ is_done: true }));
  if (state.is_done) return banner.remove();
  banner.hidden = !state.text;
  bar.value = state.fraction;
  setText(words, state.text);
  setTimeout(ask, state.has_first_view ? 2000 : 400);
}

// Kernels that are on disk load in less time than this.
setTimeout(ask, 1000);
