// What a student's browser keeps of lessons. None of the text or the pictures reaches the server.
import { notify } from "../page/dom.js";

const KEY = "metapop-lessons-1";
const UNSAVED = "This browser cannot store your work, so download your report before you leave.";
let hasWarned = false;

function warn() {
  if (!hasWarned) notify(UNSAVED);
  hasWarned = true;
}

// What stands in for the storage when that is full or forbidden.
let unsaved = null;

/** The place, the name, and by step the answers and the sentences. */
export function work() {
  let kept = null;
  try {
    kept = unsaved ?? JSON.parse(localStorage.getItem(KEY));
  } catch {}
  const table = (value) => (value && typeof value === "object" ? value : {});
  return {
    place: kept?.place ?? null,
    name: String(kept?.name ?? ""),
    answers: table(kept?.answers),
    sentences: table(kept?.sentences),
  };
}

/** It reads afresh each time, so that two tabs do not undo each other's work. */
export function changeWork(change) {
  const changed = work();
  change(changed);
  try {
    localStorage.setItem(KEY, JSON.stringify(changed));
    unsaved = null;
  } catch {
    unsaved = changed;
    warn();
  }
}

// Pictures would soon fill localStorage.
const unsavedSnapshots = new Map();
let opening;

const outcomeOf = (request) =>
  new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });

async function snapshots(mode) {
  if (!opening) {
    const request = indexedDB.open(KEY);
    request.onupgradeneeded = () => request.result.createObjectStore("snapshots");
    opening = outcomeOf(request);
  }
  return (await opening).transaction("snapshots", mode).objectStore("snapshots");
}

export async function snapshotOf(step) {
  if (unsavedSnapshots.has(step)) return unsavedSnapshots.get(step);
  return snapshots("readonly")
    .then((store) => outcomeOf(store.get(step)))
    .catch(() => null);
}

/** With null, it erases the step's snapshot. */
export async function keepSnapshot(step, snapshot) {
  try {
    const store = await snapshots("readwrite");
    await outcomeOf(snapshot ? store.put(snapshot, step) : store.delete(step));
    unsavedSnapshots.delete(step);
  } catch {
    unsavedSnapshots.set(step, snapshot);
    warn();
  }
}
