// The Open dialog. The server keeps no file, so each answer goes up with the file again.
import { byId, element, notify, setText } from "../page/dom.js";

export const LOST = "The connection was lost, so the file did not get through.";

let pending = null; // the file, its kind and the answers so far
let latestRequest = null;

function showReview(html) {
  const root = byId("upload-review");
  const focused = root.contains(document.activeElement) && document.activeElement.id;
  const typed = document.activeElement.matches("input[data-keyword]") && document.activeElement;
  root.innerHTML = html;
  // The visitor may have gone on to the next box while the server was reading.
  if (typed && byId(focused)?.dataset.keyword === typed.dataset.keyword && typed.value)
    byId(focused).value = typed.value;
  // Drop answers whose control has gone, as after a change of sheet: nobody could change them.
  const offered = [...root.querySelectorAll("[data-keyword]")].map((each) => each.dataset.keyword);
  for (const keyword of Object.keys(html && pending.answers))
    if (offered.length && !offered.includes(keyword)) delete pending.answers[keyword];
  byId("upload-choices").hidden = !!html;
  const next = byId(focused) ?? root.querySelector(".open :is(select, input), #review-use:enabled");
  (next ?? byId(html ? "review-kind" : "upload-choose")).focus();
}

/** Shows a notice of what was read, with a button to revise any choices that were made. */
function announce(text, upload) {
  const notice = notify(text);
  const change = element("button", {}, "Change…");
  change.onclick = () => {
    notice.remove();
    pending = upload;
    byId("open-dialog").showModal();
    send("always");
  };
  notice.lastElementChild.before(change);
}

/** `review` says when to get a preview and change nothing: "always", "if-unsure" or "never". */
async function send(review) {
  const upload = pending;
  const { file, kind, answers } = upload;
  const status = byId("upload-status");
  setText(status, `Reading ${file.name}…`);
  const query = new URLSearchParams({ name: file.name, review, answers: JSON.stringify(answers) });
  latestRequest?.abort();
  const request = new AbortController();
  latestRequest = request;
  const url = `upload/${document.body.dataset.token}/${kind}?${query}`;
  const options = { method: "POST", body: file, signal: request.signal };
  const response = await fetch(url, options).catch(() => null);
  const text = await response?.text().catch(() => null);
  if (request.signal.aborted) return;
  if (!response?.ok || !text) return setText(status, text ?? LOST);
  setText(status, "");
  const reply = JSON.parse(text);
  if (reply.review) return showReview(reply.review);
  byId("open-dialog").close();
  announce(reply.taken, upload);
}

function choose(files) {
  const [file] = files;
  const megabytes = Number(byId("upload-file").dataset.megabytes);
  if (!file) return;
  startOver();
  if (files.length > 1) {
    const advice = "Open one file at a time. Zip the parts of a shapefile together.";
    return setText(byId("upload-status"), advice);
  }
  if (file.size > megabytes * 1e6) {
    const refusal = `${file.name} is larger than this server's limit of ${megabytes} MB.`;
    return setText(byId("upload-status"), refusal);
  }
  pending = { file, kind: "any", answers: {} };
  send("if-unsure");
}

/** A file can be dropped anywhere on the page. Otherwise the browser would leave to show it. */
function listenForDrops(dialog) {
  const hasFiles = (event) => event.dataTransfer?.types.includes("Files");
  document.addEventListener("dragover", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    dialog.classList.add("dragged-over");
  });
  document.addEventListener("dragleave", () => dialog.classList.remove("dragged-over"));
  document.addEventListener("drop", (event) => {
    if (!hasFiles(event)) return;
    event.preventDefault();
    dialog.classList.remove("dragged-over");
    if (!dialog.open) dialog.showModal();
    choose([...event.dataTransfer.files]);
  });
}

/** Records a control's answer. The classes of a map are one answer, so all are recorded together. */
function recordAnswer({ dataset }) {
  const isAlike = (keyword) =>
    keyword === dataset.keyword ||
    [keyword, dataset.keyword].every((each) => /^classes\./.test(each));
  for (const control of byId("upload-review").querySelectorAll("[data-keyword]")) {
    const { keyword } = control.dataset;
    if (!isAlike(keyword)) continue;
    if (control.value.trim()) pending.answers[keyword] = control.value;
    else delete pending.answers[keyword];
  }
}

function startOver() {
  latestRequest?.abort();
  setText(byId("upload-status"), "");
  showReview("");
}

export function listenForUploads() {
  const dialog = byId("open-dialog");
  if (!dialog) return;
  listenForDrops(dialog);
  dialog.onchange = ({ target }) => {
    if (target.id === "upload-file") {
      choose([...target.files]);
      target.value = "";
    } else if (target.dataset.keyword) {
      recordAnswer(target);
      send("always");
    } else if (target.id === "review-kind") {
      // The sheet and the encoding belong to the file, whatever it holds.
      const { sheet, encoding } = pending.answers;
      pending = { file: pending.file, kind: target.value, answers: { sheet, encoding } };
      send("always");
    }
  };
  // Typing may supply the missing answer, so enable the button now, or its first click would be lost.
  dialog.oninput = ({ target }) => {
    if (!target.matches("input[data-keyword]")) return;
    recordAnswer(target);
    byId("review-use").disabled = false;
  };
  dialog.onclick = ({ target }) => {
    if (target.id === "review-use") {
      dialog.querySelectorAll("[data-needed] > [data-keyword]").forEach(recordAnswer);
      send(target.dataset.review);
    }
    if (target.id === "review-back") startOver();
    if (target.id === "upload-choose") byId("upload-file").click();
  };
  dialog.onclose = startOver;
}
