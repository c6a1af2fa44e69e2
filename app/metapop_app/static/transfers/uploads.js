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
  (next ?? byId("review-kind"))?.focus();
}

/** Shows a notice of what was read, with a button to revise any choices that were made. */
function announce(text, upload, hasChoices) {
  const notice = notify(text);
  if (!hasChoices) return;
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
  announce(reply.taken, upload, reply.has_choices);
}

function choose(input) {
  const [file] = input.files;
  const megabytes = Number(input.parentElement.dataset.megabytes);
  input.value = "";
  if (!file) return;
  if (file.size > megabytes * 1e6) {
    const refusal = `${file.name} is larger than this server's limit of ${megabytes} MB.`;
    return setText(byId("upload-status"), refusal);
  }
  pending = { file, kind: input.dataset.uploads, answers: {} };
  send("if-unsure");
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
  dialog.onchange = ({ target }) => {
    if (target.dataset.uploads) choose(target);
    else if (target.dataset.keyword) {
      recordAnswer(target);
      send("always");
    } else if (target.id === "review-kind") {
      pending = { file: pending.file, kind: target.value, answers: {} };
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
  };
  dialog.onclose = startOver;
}
