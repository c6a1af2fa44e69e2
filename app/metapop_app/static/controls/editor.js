// The editor of equations: a text area over a copy of its text, which highlights a mistake.
import { element, setText, throttled } from "../page/dom.js";
import { help, symbolKeys } from "./editor_help.js";
import { typesetInto } from "./equations.js";
import { mendButtons, remarkList } from "./remarks.js";

/** Splits a line around its mistake, which is marked. The server counts columns in code points. */
function marked(text, { column, length }) {
  const letters = [...text];
  const end = column - 1 + Math.max(length, 1);
  const wrong = letters.slice(column - 1, end).join("") || " ";
  return [
    letters.slice(0, column - 1).join(""),
    element("mark", {}, wrong),
    letters.slice(end).join(""),
  ];
}

export function editor(_field, id, send) {
  const area = element("textarea", { id, spellcheck: false, autocomplete: "off", rows: 1 });
  area.setAttribute("autocapitalize", "off");
  const copy = element("div", { className: "copy-of-text", ariaHidden: "true" });
  const message = element("p", { id: `${id}-mistake`, className: "mistake", role: "status" });
  const mends = element("div", { className: "mends" });
  const notes = element("div", { className: "notes" }, message, mends, remarkList);
  const typeset = element("div", { className: "typeset", tabIndex: 0, role: "group" });
  typeset.ariaLabel = "The equations that are running, as they were read";
  let mistake = null;
  let replacements;
  let shownTex;
  let isMending = false;
  const sendSoon = throttled(send, 80);

  function mirror() {
    const lines = area.value.split("\n").map((text, index) => {
      const isWrong = index + 1 === mistake?.line;
      const parts = isWrong ? marked(text, mistake) : [text];
      return element("div", { className: isWrong ? "wrong" : "" }, ...parts);
    });
    copy.replaceChildren(...lines);
  }

  area.oninput = () => {
    mirror();
    sendSoon(area.value);
  };

  /** Puts `text` in place of the selection. Only `execCommand` lets Ctrl+Z take that back. */
  function insert(text) {
    area.focus({ preventScroll: true });
    if (document.execCommand("insertText", false, text)) return;
    area.setRangeText(text, area.selectionStart, area.selectionEnd, "end");
    area.dispatchEvent(new Event("input"));
  }

  /** Shows the server's `text`. After a mend, typing can go on, unless that opens a keyboard. */
  function replace(text) {
    if (isMending && text && !matchMedia("(pointer: coarse)").matches) {
      const { oninput } = area;
      area.oninput = null;
      area.select();
      insert(text);
      area.oninput = oninput;
    } else area.value = text;
    isMending = false;
  }

  notes.onclick = ({ target }) => {
    if (!target.closest(".mend")) return;
    // The server must have the latest text before it mends it.
    sendSoon.flush();
    isMending = true;
  };
  area.onblur = area.onkeydown = () => {
    isMending = false;
  };

  function show(value) {
    if (value.replacements !== replacements) {
      sendSoon.cancel();
      replacements = value.replacements;
      replace(value.text.trimEnd());
    }
    if (JSON.stringify(value.mistake) !== JSON.stringify(mistake))
      mends.replaceChildren(...(value.mistake ? mendButtons(value.mistake) : []));
    mistake = value.mistake;
    mirror();
    setText(message, mistake ? `${mistake.message} The last good equations stay in use.` : "");
    area.ariaInvalid = String(!!mistake);
    typeset.dataset.heading = mistake ? "Still running" : "Read as";
    if (shownTex !== String(value.tex)) typesetInto(typeset, value.tex);
    shownTex = String(value.tex);
  }

  area.setAttribute("aria-errormessage", message.id);
  const sheet = element("div", { className: "sheet" }, element("div", {}, copy, area));
  return { inputs: [area], parts: [symbolKeys(insert), sheet, notes, typeset, help()], show };
}
