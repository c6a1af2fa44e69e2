// The About dialog, the caption over the picture, and the gallery of systems.
import { byId, element, setText } from "../page/dom.js";
import { LOST } from "../transfers/uploads.js";

// A browser opens only six connections to a server, and slow pictures must not hold them all.
const PICTURES_AT_ONCE = 2;
let system = null;
let galleryOf = null;

function glossary(entries) {
  const rows = entries.map(([symbol, meaning]) =>
    element("div", {}, element("dt", {}, symbol), element("dd", {}, meaning)),
  );
  return element("dl", { className: "glossary" }, ...rows);
}

function experiment(title) {
  const button = element("button", { ariaLabel: `Run it: ${title}` }, "Run it");
  Object.assign(button.dataset, { action: "experiment", title });
  return element("li", {}, element("span", {}, title), button);
}

const paragraphs = (texts) => texts.map((text) => element("p", {}, text));
const experiments = (titles) => [
  element("p", { className: "note" }, "Each starts afresh from one of the presets."),
  element("ul", {}, ...titles.map(experiment)),
];

/** A heading over what `show` makes of the `items`; nothing if there are none. */
const part = (heading, items, show) =>
  items.length ? [element("h3", {}, heading), ...[show(items)].flat()] : [];

/** Fills the caption and the About dialog with what pages/explore/about.py sent. */
export function showAbout(about) {
  system = about.system;
  setText(byId("caption"), about.caption);
  setText(byId("account-dialog-title"), about.title);
  byId("symbols").replaceChildren(glossary(about.symbols));
  const told = [
    ...paragraphs(about.story.length ? about.story : [about.caption]),
    ...part("Things to try", about.experiments, experiments),
    ...part(about.sources.length > 1 ? "Sources" : "Source", about.sources, paragraphs),
  ];
  const defined = [
    ...part("Symbols in the equations", about.symbols, glossary),
    ...part("Parameters", about.parameters, glossary),
  ];
  byId("account").replaceChildren(element("div", {}, ...told), element("div", {}, ...defined));
  if (byId("gallery-dialog").open) fillGallery();
}

async function loadPictures() {
  while (byId("gallery-dialog").open) {
    const image = byId("systems").querySelector("img:not([src])");
    if (!image) return;
    image.src = image.dataset.source;
    await image.decode().catch(() => image.replaceWith("No picture"));
    image.classList.add("loaded");
  }
}

async function fillGallery() {
  const wanted = system;
  if (wanted === null) return;
  if (galleryOf !== wanted) {
    const response = await fetch(`gallery/${encodeURIComponent(wanted)}`).catch(() => null);
    const html = response?.ok && (await response.text().catch(() => null));
    galleryOf = html ? wanted : null;
    if (html) byId("systems").innerHTML = html;
    else byId("systems").replaceChildren(LOST);
  }
  for (let count = 0; count < PICTURES_AT_ONCE; count++) loadPictures();
}

document.addEventListener("click", ({ target }) => {
  // The timeout lets the click open the dialog first.
  if (target.closest("[data-opens=gallery-dialog]")) setTimeout(fillGallery);
  const choice = target.closest("#account [data-action], #systems [data-action]");
  choice?.closest("dialog").close();
});
