// Which actions are undone together: those of one drag, or of one burst of keys.

const BURST_MS = 1000;

/** Numbers the visitor's gestures. `onStart` hears of each event that may begin one. */
export class Gestures {
  constructor(onStart) {
    this.number = 0;
    this.control = null;
    this.source = null;
    this.byPointer = false;
    this.actedAt = 0;
    const begin = () => {
      this.control = null;
      onStart();
    };
    const listen = (type, listener) => addEventListener(type, listener, { capture: true });
    listen("pointerdown", () => {
      this.byPointer = true;
      begin();
    });
    listen("keydown", ({ key, target }) => {
      this.byPointer = false;
      if (key === "Enter" && !target.matches("textarea")) begin();
    });
    for (const type of ["input", "change"])
      listen(type, ({ target }) => {
        if (target !== this.source || !target.matches("textarea, [type=range]")) begin();
        if (target.matches("textarea")) this.byPointer = false;
        this.source = target;
      });
    listen("click", ({ target }) => target.closest("button") && begin());
    for (const type of ["drop", "popstate"]) listen(type, begin);
  }

  /** The number of the gesture that `message` belongs to. */
  of({ action, name, chart }) {
    const control = `${action} ${name ?? chart}`;
    const now = performance.now();
    const goesOn = control === this.control && (this.byPointer || now - this.actedAt < BURST_MS);
    if (!goesOn) this.number++;
    this.control = control;
    this.actedAt = now;
    return this.number;
  }

  /** Ends the present gesture, so that the next action begins a new one. */
  end() {
    this.control = null;
  }
}
