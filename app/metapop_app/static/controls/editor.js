// The editor of equations: a text area over a copy of its text, which highlights a mistake.
import { element, throttled } from "../page/dom.js";
import { typesetInto } from "./equations.js";

const HELP = [
  ["r = 2 in 1..5", "a slider; # starts a comment"],
  ["N' = …  dN/dt = …", "a next value, or a rate"],
  ["x = …  N(0) = 1", "a shorthand; a typical value"],
  ["disperse(N, d)", "the share d moves next door"],
  ["around(N)  diffuse(N)", "neighbours' sum; their mean less N"],
  ["normal()  regional()", "chance in each patch; in all alike"],
  ["+ - * / ^ exp log sqrt abs min max tanh k habitat", ""],
];

function help() {
  const rows = HELP.flatMap(([code, meaning]) => [
    element("dt", { className: meaning ? "" : "whole" }, code),
    ...(meaning ? [element("dd", {}, meaning)] : []),
  ]);
  return element("dl", { className: "syntax", ariaLabel: "What you can write" }, ...rows);
}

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
  const typeset = element("div", { className: "typeset", tabIndex: 0, role: "group" });
  typeset.ariaLabel = "The equations that are running";
  let mistake = null;
  let replacements;
  let shownTex;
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

  function show(value) {
    if (value.replacements !== replacements) {
      sendSoon.cancel();
      replacements = value.replacements;
      area.value = value.text.trimEnd();
    }
    mistake = value.mistake;
    mirror();
    message.textContent = mistake ? `${mistake.message} The last good equations stay in use.` : "";
    area.ariaInvalid = String(!!mistake);
    if (shownTex !== String(value.tex)) typesetInto(typeset, value.tex);
    shownTex = String(value.tex);
  }

  area.setAttribute("aria-errormessage", message.id);
  const sheet = element("div", { className: "sheet" }, element("div", {}, copy, area));
  // The help starts closed in a lesson, which says what to type and needs the room.
  const open = !document.querySelector(".lesson");
  const more = element("details", { open }, element("summary", {}, "How to write"), help());
  return { inputs: [area], parts: [sheet, message, typeset, more], show };
}
