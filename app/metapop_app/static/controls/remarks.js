// The remarks on typed equations, and the buttons that mend a remark or a mistake.
import { element } from "../page/dom.js";

/** Remarks come with the frames, and may do so before the editor that holds this list. */
export const remarkList = element("div", { className: "remarks", role: "status" });
const rows = new Map();

/** A button for each of the `mends` of a `message`. main.js sends its data as the action. */
export function mendButtons({ message, mends }) {
  return mends.map((label) => {
    const button = element("button", { className: "mend" }, label);
    Object.assign(button.dataset, { action: "mend", message, label });
    return button;
  });
}

/** A remark that stays keeps its element, so that neither a click nor the focus is lost. */
export function showRemarks(remarks) {
  const keys = remarks.map(({ message, mends }) => JSON.stringify([message, mends]));
  for (const [key, row] of rows) {
    if (keys.includes(key)) continue;
    row.remove();
    rows.delete(key);
  }
  remarks.forEach((remark, index) => {
    if (!rows.has(keys[index])) {
      const parts = [element("p", {}, remark.message), ...mendButtons(remark)];
      rows.set(keys[index], element("div", { className: "remark" }, ...parts));
    }
    const row = rows.get(keys[index]);
    for (const button of row.querySelectorAll("button")) button.disabled = !remark.can_mend;
    if (remarkList.children[index] !== row)
      remarkList.insertBefore(row, remarkList.children[index] ?? null);
  });
}
