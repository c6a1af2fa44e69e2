// A progress bar for a newly started server that is still compiling its kernels.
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

// Cached kernels load within this delay, so the bar appears only if they must be compiled.
setTimeout(ask, 1000);
