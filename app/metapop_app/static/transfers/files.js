// Downloads, and the buttons that open dialogs.
import { byId, notify, saveAs, setText } from "../page/dom.js";
import { LOST, listenForUploads } from "./uploads.js";

/** Fetches a link and then saves it, so that a refusal is shown as a notice and not saved. */
async function download(link) {
  link.ariaBusy = "true";
  const response = await fetch(link.href).catch(() => null);
  const body = await response?.blob().catch(() => null);
  link.ariaBusy = null;
  if (!response?.ok || !body) return notify(body ? await body.text() : LOST);
  const named = /filename="(.+?)"/.exec(response.headers.get("Content-Disposition"));
  saveAs(named?.[1] ?? link.pathname.split("/").at(-1), body);
}

async function copy(button) {
  const box = byId(button.dataset.copies);
  box.select();
  // The clipboard interface is missing on plain http, which is what a classroom has.
  if (navigator.clipboard)
    await navigator.clipboard.writeText(box.value).catch(() => document.execCommand("copy"));
  else document.execCommand("copy");
  setText(button, "Copied");
}

export function listenForFiles() {
  listenForUploads();
  document.addEventListener("click", (event) => {
    const control = event.target.closest("a[download], [data-opens], [data-copies]");
    if (!control) return;
    if (control.dataset.opens) byId(control.dataset.opens).showModal();
    else if (control.dataset.copies) copy(control);
    else {
      event.preventDefault();
      download(control);
    }
  });
}
