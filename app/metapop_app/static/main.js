// Joins the page to the server: actions go up through Panel, frames come down the stream.

import { Board } from "./charts/board.js";
import { showEquations } from "./controls/equations.js";
import { Form } from "./controls/form.js";
import { showRemarks } from "./controls/remarks.js";
import { showAbout } from "./explore/about.js";
import { listenForPresenting } from "./explore/presenting.js";
import { showVerdict } from "./explore/verdict.js";
import { Lesson } from "./lessons/lesson.js";
import { UndoHistory } from "./navigation/history.js";
import { byId, notify, setText } from "./page/dom.js";
import { adaptToMobile } from "./page/mobile.js";
import { Stream } from "./stream/stream.js";
import { listenForFiles } from "./transfers/files.js";

let actionChannel = null;
let lost = null;
const unsent = [];
const forms = new Map();
const fillers = new Map();
export const latest = {};

/** Actions wait while the connection is down, so that none is lost. */
function send(message) {
  if (actionChannel) actionChannel.send_msg(message);
  else unsent.push(message);
}

const undoHistory = new UndoHistory(send);
const act = (message) => undoHistory.act(message);

export const board = new Board({ act, onSight: (keys) => stream.reportSight(keys) });

const lesson = byId("notebook") && new Lesson({ act, board });

// What to do with each of the values that a page sets on its board.
const handlers = {
  layout(layout) {
    const before = byId("stage")?.firstElementChild;
    board.arrange(layout);
    // A phone's row of charts would stay snapped to the one that used to come first.
    if (before && before !== byId("stage").firstElementChild) byId("main").scrollTo(0, 0);
  },
  options: (menus) => board.setMenus(menus),
  painting: (painting) => board.setPainting(painting),
  equations: (tex) => showEquations(byId("equations"), tex),
  remarks: showRemarks,
  account: showAbout,
  editable(isEditable) {
    if (byId("edit-equations")) byId("edit-equations").hidden = !isEditable;
  },
  verdict: showVerdict,
  clock({ text, playing }) {
    if (!byId("play")) return;
    setText(byId("clock"), text);
    setText(byId("play").querySelector("span"), playing ? "Pause" : "Play");
    byId("play").classList.toggle("paused", !playing);
  },
  address: (address) => undoHistory.receive(address),
  progress({ fraction, text }) {
    Object.assign(byId("progress"), { hidden: fraction === null, value: fraction ?? 0 });
    setText(byId("progress-text"), text);
  },
  // In a new tab, so that results stay; in this one if the browser forbids that.
  open: (url) => window.open(url) ?? location.assign(url),
};

const LONGEST_DELAY = 2000;
let overdue;

/** Asks again for forms and regions that lag behind the revisions that frames have announced.
 * Panel can lose an update, and nothing else would repair that.
 */
function expectRevisions(tries = 3) {
  clearTimeout(overdue);
  overdue = setTimeout(() => {
    const isBehind = ([target, { revision }]) => revision < latest[`revision ${target}`];
    if (!actionChannel || ![...fillers].some(isBehind)) return;
    actionChannel.send_msg("resend");
    if (tries > 1) expectRevisions(tries - 1);
  }, LONGEST_DELAY);
}

const bokehLoaded = new Promise((resolve) => {
  const check = () => (window.Bokeh?.embed ? resolve() : setTimeout(check, 10));
  check();
});

const stream = new Stream(document.body.dataset.token, {
  async onFrame(frame) {
    Object.assign(latest, frame.values);
    for (const [name, value] of Object.entries(frame.values)) handlers[name]?.(value);
    if (Object.keys(frame.values).some((name) => name.startsWith("revision "))) expectRevisions();
    frame.notices.forEach(notify);
    await bokehLoaded;
    await board.receive(frame);
    await lesson?.afterFrame(frame.values);
  },
  onStatus(connected) {
    setText(byId("connection"), connected ? "" : "Connection lost. Trying again…");
    // Bokeh gives up after half a minute; the stream's return shows that it is worth another try.
    if (connected) lost?.reconnect();
  },
});

export function mountActionChannel(model, bokehDocument) {
  actionChannel = model;
  lost = null;
  bokehDocument.on_event("connection_lost", (_, event) => {
    actionChannel = null;
    lost = event;
  });
  unsent.splice(0).forEach(send);
  expectRevisions();
}

export function mountForm(model) {
  const { target } = model;
  fillers.set(target, model);
  // An analysis may have a setting with the name of a parameter.
  const action = target === "settings" ? "setting" : "set";
  const set = (name, value) => act({ action, name, value });
  if (!forms.has(target)) forms.set(target, new Form(byId(target), set));
  const show = () => {
    // Frames bring new values and Panel brings new fields, so values may arrive before their fields.
    const newer = latest[`values ${target}`];
    if (newer?.revision > model.revision) return;
    const { values } = newer?.revision === model.revision ? newer : model;
    forms.get(target).show(model.fields, values);
  };
  handlers[`values ${target}`] = show;
  model.on(["fields", "values", "revision"], show);
  show();
}

export function mountRegion(model) {
  const root = byId(model.target);
  fillers.set(model.target, model);
  const show = () => {
    const focused = root.contains(document.activeElement) && document.activeElement.id;
    root.innerHTML = model.html;
    if (focused) byId(focused)?.focus();
    if (latest.clock) handlers.clock(latest.clock);
  };
  model.on("html", () => {
    show();
    // Focus moves to the new content, so that keyboards and screen readers continue from there.
    const next = root.querySelector("[data-draws-focus]");
    if (!next) return;
    if (document.activeElement.tagName !== "SELECT") next.focus({ preventScroll: true });
    // Scroll after a moment, since the controls that belong to the new content arrive separately.
    const scroll = () => (byId(next.dataset.drawsFocus) ?? next).scrollIntoView({ block: "start" });
    setTimeout(() => next.isConnected && scroll(), 150);
  });
  show();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-action]");
  const { opens, ...message } = button?.dataset ?? {};
  // Behind a proxy, only the browser knows the address that others would use.
  if (message.action === "share") message.address = location.origin + location.pathname;
  if (message.action === "edit_equations") scrollTo(0, 0);
  if (button) act(message);
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!menu.firstElementChild.contains(target)) menu.open = false;
  }
});

listenForFiles();
listenForPresenting();
adaptToMobile();

byId("theme").onclick = () => {
  const { dataset } = document.documentElement;
  dataset.theme = dataset.theme === "dark" ? "light" : "dark";
  localStorage.setItem("theme", dataset.theme);
  board.repaint();
};

// Replay the clicks that the page recorded before this script had loaded.
const { earlyPresses } = window;
delete window.earlyPresses;
for (const button of earlyPresses) button?.click();
