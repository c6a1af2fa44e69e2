// The menu in a chart's header, for the choices of pages/explore/chart_options.py.
import { element } from "../page/dom.js";

let menus = 0;

/** Radio buttons, in a menu that is hidden on a chart without choices. */
export class OptionsMenu {
  constructor(act) {
    this.act = act;
    this.id = menus++;
    this.node = element("details", { className: "menu options", hidden: true });
  }

  show(menu) {
    this.node.hidden = !menu;
    const form = JSON.stringify(menu?.groups.map(({ name, choices }) => [name, choices]));
    if (menu && form !== this.form) {
      const groups = menu.groups.map((group) => this.fieldset(group));
      this.node.replaceChildren(element("summary", {}, menu.title), element("div", {}, ...groups));
      this.form = form;
    }
    for (const { name, value } of menu?.groups ?? []) {
      for (const radio of this.node.querySelectorAll(`[data-option="${name}"] input`))
        radio.checked = radio.value === value;
    }
  }

  fieldset({ name, label, choices }) {
    const buttons = Object.entries(choices).map(([value, words]) => {
      const onchange = () => this.act({ action: "view", name, value });
      const radio = element("input", { type: "radio", name: `${name}${this.id}`, value, onchange });
      // An arrow key clicks too, and should leave the menu open.
      radio.onclick = (event) => event.detail || event.stopPropagation();
      return element("label", {}, radio, words);
    });
    const node = element("fieldset", {}, element("legend", {}, label), ...buttons);
    node.dataset.option = name;
    return node;
  }
}
