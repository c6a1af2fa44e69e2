// The browser's half of visits/undo_history.py: undo and redo, and Back and Forward.

import { byId } from "../page/dom.js";
import { Gestures } from "./gestures.js";
import { updateNavLinks } from "./nav_links.js";

const isView = (entry) => entry.startsWith("view.");
const entriesOf = (query) => query.replace(/^\?/, "").split("&").filter(Boolean);
/** A query without its chart options, since a change of those is not a step to undo. */
const withoutViews = (query) => String(entriesOf(query).filter((entry) => !isView(entry)));

/** Undo steps that are entries of the browser's history. */
class Addresses {
  get canUndo() {
    return !!history.state?.hasPrevious;
  }

  get canRedo() {
    return !!history.state?.hasNext;
  }

  holds({ query }) {
    return withoutViews(query) === withoutViews(location.search);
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

/** Undo steps within one step of a lesson. They are kept apart from the browser's history, since
 * there Back moves between the lesson's steps.
 */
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

/** Sends the visitor's actions, and records the addresses that they lead to for undo and redo. */
export class UndoHistory {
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
    this.step = null; // the latest step that the server has reported
    this.added = null; // the number of the step that made the present entry
    this.returnedIn = 0; // the gesture of the latest undo; reports of earlier ones are stale
    this.waiting = []; // undos (-1) and redos (1) that wait for the server's answer
    addEventListener("popstate", () => this.onTravel());
    addEventListener("keydown", (event) => this.onKey(event));
    addEventListener("beforeinput", ({ target }) => {
      if (!target.typing) target.beforeTyping = target.value;
    });
    addEventListener("click", (event) => {
      const { target } = event;
      if (target.closest("a.skip")) {
        // Following the skip link would add an entry to the history with nothing to undo.
        event.preventDefault();
        byId("main").focus();
      }
      const button = target.closest("[data-travels]");
      if (button) this.travel(Number(button.dataset.travels));
      // Leaving for another page discards the browser's forward history, and with it any redo.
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

  /** Undoes (-1) or redoes (1). The server first ends its open step, so the latest change counts. */
  travel(by) {
    this.waiting.push(by);
    this.gestures.end();
    this.sendInGesture({ action: "end_step" });
  }

  /** Takes a frame's "address": the server's latest step, and those that ended just `earlier`. */
  receive({ earlier, ...latest }) {
    for (const step of [...earlier, latest]) {
      const isStale = step.number < this.step?.number || step.gesture < this.returnedIn;
      if (step.query && !isStale) this.record(step);
    }
    if (this.step) updateNavLinks(this.step, this.isUntouched);
    while (this.waiting.length && !this.isAhead) {
      const by = this.waiting.shift();
      if (!(by < 0 ? this.undoable.canUndo : this.undoable.canRedo)) continue;
      // One at a time: the server's answer calls `receive` again for the next.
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

  /** Greys out Undo and Redo with `ariaDisabled`, since `disabled` would take their focus away. */
  showButtons() {
    if (!byId("undo")) return;
    byId("undo").ariaDisabled = String(!this.undoable.canUndo);
    byId("redo").ariaDisabled = String(!this.undoable.canRedo);
  }
}
