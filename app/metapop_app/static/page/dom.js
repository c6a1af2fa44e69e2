// Small helpers for the DOM, shared by all scripts.

export const byId = (id) => document.getElementById(id);

export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);

/** An element with these properties. Strings among the children stay text. */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Sets a node's text only if it differs, which avoids a layout and a screen reader's repeat. */
export function setText(node, text) {
  if (node && node.textContent !== text) node.textContent = text;
}

/** Calls `action` at once and then at most every `interval` ms, always ending on the latest call. */
export function throttled(action, interval) {
  let timer = null;
  let waiting = null;
  const call = (...values) => {
    if (timer !== null) {
      waiting = values;
      return;
    }
    action(...values);
    timer = setTimeout(call.flush, interval);
  };
  call.flush = () => {
    clearTimeout(timer);
    const values = waiting;
    timer = waiting = null;
    if (values) call(...values);
  };
  call.cancel = () => {
    waiting = null;
  };
  return call;
}

/** Shows a notice for 20 seconds in place of any with the same text, and returns its element. */
export function notify(text) {
  const list = byId("notices");
  for (const old of [...list.children])
    if (old.querySelector("p").textContent === text) old.remove();
  const notice = fromTemplate("notice-template");
  notice.querySelector("p").textContent = text;
  notice.querySelector("button").onclick = () => notice.remove();
  list.append(notice);
  if (list.children.length > 8) list.firstElementChild.remove();
  setTimeout(() => notice.remove(), 20000);
  return notice;
}

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}
