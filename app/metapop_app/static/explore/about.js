// Says what the system on screen is, and offers the others as pictures.
import { byId, element, setText } from "../page/dom.js";
import { LOST } from "../transfers/uploads.js";

// A browser has six connections to a server, and pictures may take a while to compute.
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

export function showAccount(account) {
  system = account.system;
  setText(byId("caption"), account.caption);
  setText(byId("account-dialog-title"), account.title);
  byId("symbols").replaceChildren(glossary(account.symbols));
  const told = [
    ...paragraphs(account.story.length ? account.story : [account.caption]),
    ...part("Things to try", account.experiments, experiments),
    ...part(account.sources.length > 1 ? "Sources" : "Source", account.sources, paragraphs),
  ];
  const defined = [
    ...part("Symbols in the equations", account.symbols, glossary),
    ...part("Parameters", account.parameters, glossary),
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
  // After the click has opened the dialog.
  if (target.closest("[data-opens=gallery-dialog]")) setTimeout(fillGallery);
  const choice = target.closest("#account [data-action], #systems [data-action]");
  choice?.closest("dialog").close();
});
