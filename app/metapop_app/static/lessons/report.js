// Fills the server's report template with the student's name, sentences and snapshots, and saves it.
import { element, notify, saveAs } from "../page/dom.js";
import { loadSnapshot, loadWork } from "./lesson_storage.js";

const absolute = (path) => new URL(path, location.href).href;

function snapshotParts({ pictures, caption, equations, verdict, query, is_exact }) {
  const images = pictures.map(({ title, source }) => element("img", { src: source, alt: title }));
  const label = is_exact
    ? "Repeat this run up to that moment"
    : "Run these settings from the start";
  const link = query ? [" ", element("a", { href: absolute(`./?${query}`) }, label)] : [];
  return [
    element("div", { className: "pictures" }, ...images),
    ...(equations ? [element("pre", {}, equations)] : []),
    element("figcaption", {}, `${caption}. ${verdict}`.trim(), ...link),
  ];
}

async function fillStep(section, sentences) {
  const { step } = section.dataset;
  const part = (name) => section.querySelector(`[data-fill=${name}]`);
  const sentence = String(sentences[step] ?? "").trim();
  const snapshot = await loadSnapshot(step);
  if (sentence) part("sentence")?.append(sentence);
  else part("sentence")?.remove();
  if (snapshot) part("snapshot")?.append(...snapshotParts(snapshot));
  else part("snapshot")?.remove();
  part("step").setAttribute("href", absolute(part("step").getAttribute("href")));
}

export async function downloadReport() {
  const url = `download/${document.body.dataset.token}/report.html`;
  const response = await fetch(url).catch(() => null);
  if (!response?.ok) return notify("The server did not answer. Your work is kept; try again.");
  const report = new DOMParser().parseFromString(await response.text(), "text/html");
  const { name, sentences } = loadWork();
  const byline = report.querySelector("[data-fill=byline]");
  const today = new Date().toLocaleDateString("en-GB", { dateStyle: "long" });
  byline.textContent = [name.trim(), today, "Metapop Lab"].filter(Boolean).join(" · ");
  for (const section of report.querySelectorAll("[data-step]")) await fillStep(section, sentences);
  const html = `<!DOCTYPE html>\n${report.documentElement.outerHTML}`;
  const words = `${byline.dataset.lesson} report ${name}`.match(/[\p{L}\p{N}]+/gu);
  saveAs(`${words.join("-").slice(0, 80)}.html`, new Blob([html], { type: "text/html" }));
}
