// Stores a student's work in the browser. Names, sentences and pictures never reach the server.
import { notify } from "../page/dom.js";

const KEY = "metapop-lessons-1";
const UNSAVED = "This browser cannot store your work, so download your report before you leave.";
let hasWarned = false;

function warn() {
  if (!hasWarned) notify(UNSAVED);
  hasWarned = true;
}

// Holds the work in memory while localStorage is full or forbidden.
let unsaved = null;

/** The student's place in the lessons, their name, and their answer and sentence for each step. */
export function loadWork() {
  let stored = null;
  try {
    stored = unsaved ?? JSON.parse(localStorage.getItem(KEY));
  } catch {}
  const table = (value) => (value && typeof value === "object" ? value : {});
  return {
    place: stored?.place ?? null,
    name: String(stored?.name ?? ""),
    answers: table(stored?.answers),
    sentences: table(stored?.sentences),
  };
}

/** Applies `change` to the stored work. It reloads first, so two tabs do not overwrite each other. */
export function updateWork(change) {
  const changed = loadWork();
  change(changed);
  try {
    localStorage.setItem(KEY, JSON.stringify(changed));
    unsaved = null;
  } catch {
    unsaved = changed;
    warn();
  }
}

// Snapshots go in IndexedDB, as pictures would soon fill localStorage. This map is the fallback.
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

export async function loadSnapshot(step) {
  if (unsavedSnapshots.has(step)) return unsavedSnapshots.get(step);
  return snapshots("readonly")
    .then((store) => outcomeOf(store.get(step)))
    .catch(() => null);
}

/** Stores the snapshot of a step, or erases it if `snapshot` is null. */
export async function storeSnapshot(step, snapshot) {
  try {
    const store = await snapshots("readwrite");
    await outcomeOf(snapshot ? store.put(snapshot, step) : store.delete(step));
    unsavedSnapshots.delete(step);
  } catch {
    unsavedSnapshots.set(step, snapshot);
    warn();
  }
}
