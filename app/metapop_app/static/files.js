// Uploads, downloads and the dialogs that offer them.
import { byId, element, notify, setText } from "./dom.js";

const LOST = "The connection was lost, so the file did not get through.";

async function upload(input) {
  const [file] = input.files;
  const status = byId("upload-status");
  const megabytes = Number(input.parentElement.dataset.megabytes);
  input.value = "";
  if (!file) return;
  if (file.size > megabytes * 1e6)
    return setText(status, `${file.name} is larger than this server's limit of ${megabytes} MB.`);
  setText(status, `Reading ${file.name}…`);
  const url = `upload/${document.body.dataset.token}/${input.dataset.uploads}?name=${encodeURIComponent(file.name)}`;
  const response = await fetch(url, { method: "POST", body: file }).catch(() => null);
  const text = response ? await response.text() : LOST;
  setText(status, response?.ok ? "" : text);
  if (!response?.ok) return;
  byId("open-dialog").close();
  notify(text);
}

/** Fetched first, so that a refusal is shown as a notice and not saved as a file. */
async function download(link) {
  link.ariaBusy = "true";
  const response = await fetch(link.href).catch(() => null);
  const body = await response?.blob().catch(() => null);
  link.ariaBusy = null;
  if (!response?.ok || !body) return notify(body ? await body.text() : LOST);
  const href = URL.createObjectURL(body);
  element("a", { href, download: link.pathname.split("/").at(-1) }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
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
  document.addEventListener("change", ({ target }) => target.dataset.uploads && upload(target));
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
