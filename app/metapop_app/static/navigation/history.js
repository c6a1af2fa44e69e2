// The browser's half of visits/undo_history.py: undo and redo, and Back and Forward.

import { byId } from "../page/dom.js";
import { Gestures } from "./gestures.js";
import { carry } from "./nav_links.js";

const isView = (entry) => entry.startsWith("view.");
const entriesOf = (query) => query.replace(/^\?/, "").split("&").filter(Boolean);
/** How the charts are drawn is carried along, but is no step. */
const essence = (query) => String(entriesOf(query).filter((entry) => !isView(entry)));

/** The steps of this page, as entries of the browser's history. */
class Addresses {
  get canUndo() {
    return !!history.state?.hasPrevious;
  }

  get canRedo() {
    return !!history.state?.hasNext;
  }

  holds({ query }) {
    return essence(query) === essence(location.search);
  }

  add({ query }) {
    history.replaceState({ ...history.state, hasNext: true }, "");
    history.pushState({ hasPrevious: true }, "", `?${query}`);
  }

  correct({ query }) {
    if (location.search !== `?${query}`) history.replaceState(history.state, "", `?${query}`);
  }

  go(by) {
    history.go(by);
  }
}

/** The scenarios tried within one step of a lesson, where Back is for the steps themselves. */
class Trials {
  constructor(revisit) {
    this.revisit = revisit;
    this.scenarios = [];
    this.at = 0;
  }

  get canUndo() {
    return this.at > 0;
  }

  get canRedo() {
    return this.at < this.scenarios.length - 1;
  }

  holds({ scenario }) {
    return scenario === this.scenarios[this.at];
  }

  add({ scenario }) {
    this.scenarios.splice(++this.at, Infinity, scenario);
  }

  correct({ scenario }) {
    this.scenarios[this.at] = scenario;
  }

  forget() {
    this.scenarios = [];
    this.at = 0;
  }

  go(by) {
    this.at += by;
    this.revisit({ action: "undo", scenario: this.scenarios[this.at] });
  }
}

/** Sends the visitor's actions, and keeps the way back from each. */
export class WayBack {
  constructor(send) {
    this.send = send;
    this.oldNotices = [];
    this.gestures = new Gestures(() => {
      this.oldNotices = [...byId("notices").children];
    });
    this.addresses = new Addresses();
    this.trials = byId("notebook") && new Trials((message) => this.revisit(message));
    this.undoable = this.trials ?? this.addresses;
    this.isUntouched = !location.search;
    this.step = null; // the latest that the server has told of
    this.added = null; // the number of the step that made the present entry
    this.returnedIn = 0; // the gesture of the latest undo; news from before it is stale
    this.waiting = []; // undos and redos, as -1 and 1
    addEventListener("popstate", () => this.onTravel());
    addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("beforeinput", ({ target }) => {
      if (!target.typing) target.beforeTyping = target.value;
    });
    addEventListener("click", (event) => {
      const { target } = event;
      if (target.closest("a.skip")) {
        // Its fragment would be an entry of the history with nothing to undo.
        event.preventDefault();
        byId("main").focus();
      }
      const button = target.closest("[data-travels]");
      if (button) this.travel(Number(button.dataset.travels));
      // Another page takes the place of the steps ahead.
      if (target.closest("nav a")) history.replaceState({ ...history.state, hasNext: false }, "");
    });
  }

  act(message) {
    this.waiting = [];
    this.sendInGesture(message);
  }

  sendInGesture(message) {
    this.send({ ...message, gesture: this.gestures.of(message) });
  }

  revisit(message) {
    this.gestures.end();
    this.sendInGesture(message);
    this.returnedIn = this.gestures.number;
  }

  onTravel() {
    this.showButtons();
    this.revisit({ action: "revisit", query: location.search.slice(1) });
  }

  /** Whether the server has yet to answer the latest gesture. */
  get isAhead() {
    return this.gestures.number > (this.step?.gesture ?? -1);
  }

  onKey(event) {
    const { target, shiftKey } = event;
    const key = event.key?.toLowerCase();
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !byId("undo")) return;
    if (key !== "z" && !(key === "y" && event.ctrlKey)) return;
    const isBox = target.matches("input[type=text]");
    if (target.closest("textarea, dialog") || (isBox && !target.closest(".form"))) return;
    event.preventDefault();
    const by = key === "z" && !shiftKey ? -1 : 1;
    if (by < 0 && isBox && target.typing) {
      // What was typed has not reached the model, so it is the thing to undo.
      target.value = target.beforeTyping ?? target.value;
      target.typing = false;
    } else this.travel(by);
  }

  /** The server first ends the step under way, so that this undoes the very latest change. */
  travel(by) {
    this.waiting.push(by);
    this.gestures.end();
    this.sendInGesture({ action: "end_step" });
  }

  /** `address` is the board's value of that name. */
  receive({ earlier, ...latest }) {
    for (const step of [...earlier, latest]) {
      const isStale = step.number < this.step?.number || step.gesture < this.returnedIn;
      if (step.query && !isStale) this.record(step);
    }
    if (this.step) carry(this.step, this.isUntouched);
    while (this.waiting.length && !this.isAhead) {
      const by = this.waiting.shift();
      if (!(by < 0 ? this.undoable.canUndo : this.undoable.canRedo)) continue;
      // The answer to this one brings on the next.
      this.undoable.go(by);
      break;
    }
    this.showButtons();
  }

  record(step) {
    const isNewSubject = this.step && step.subject !== this.step.subject;
    if (isNewSubject && step.cause !== "opening")
      for (const notice of this.oldNotices) notice.remove();
    if (isNewSubject) this.trials?.forget();
    const mayAdd = step.cause === "change" && step.number !== this.added;
    for (const steps of [this.addresses, this.trials].filter(Boolean)) {
      const isFirst = steps === this.trials && isNewSubject;
      if (mayAdd && !isFirst && !steps.holds(step)) {
        steps.add(step);
        this.added = step.number;
        this.isUntouched = false;
      } else steps.correct(step);
    }
    this.step = step;
  }

  /** They keep the focus when there is nothing more to undo, which `disabled` would take. */
  showButtons() {
    if (!byId("undo")) return;
    byId("undo").ariaDisabled = String(!this.undoable.canUndo);
    byId("redo").ariaDisabled = String(!this.undoable.canRedo);
  }
}
