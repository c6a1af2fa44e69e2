// The parts of the layout for small screens that need a script. The rest is in mobile.css.
import { byId } from "./dom.js";

// The same screens as in mobile.css.
export const mobile = matchMedia("(max-width: 900px), (max-height: 500px)");
// With less height than this above a keyboard, only the picture and the controls stay.
const ROOM_TO_TYPE = 620;

/** On a small screen, moves an element "before" or "after" the controls to give the picture room. */
function joinControls(selector, where) {
  const part = document.querySelector(selector);
  if (!part) return;
  const home = document.createComment("");
  part.before(home);
  const place = () => (mobile.matches ? byId("controls")[where](part) : home.after(part));
  mobile.addEventListener("change", place);
  place();
}

/** Fits the page above a keyboard. Safari lays its keyboard over the page without resizing it. */
function makeRoomForKeyboard() {
  const { classList, style } = document.documentElement;
  const { height, offsetTop, scale } = visualViewport;
  const field = document.activeElement;
  const isTyping =
    mobile.matches &&
    matchMedia("(pointer: coarse)").matches &&
    field.matches("aside :is(textarea, input[type=text])") &&
    scale < 1.01 &&
    height < ROOM_TO_TYPE;
  const begins = isTyping && !classList.contains("typing");
  classList.toggle("typing", isTyping);
  style.setProperty("--seen", isTyping ? `${height}px` : "");
  style.setProperty("--seen-from", isTyping ? `${offsetTop}px` : "");
  if (begins) field.scrollIntoView({ block: "nearest" });
}

export function adaptToMobile() {
  joinControls(".fold > .caption", "before");
  joinControls(".toolbar > #tools", "after");
  visualViewport.addEventListener("resize", makeRoomForKeyboard);
  visualViewport.addEventListener("scroll", makeRoomForKeyboard);
  document.addEventListener("click", ({ target }) => {
    if (!mobile.matches) return;
    if (target.closest("#to-index")) {
      byId("index").parentElement.scrollIntoView();
      byId("index").querySelector("[aria-pressed=true]")?.focus({ preventScroll: true });
    }
    if (target.closest("#index button")) scrollTo(0, 0);
    if (target.closest("#edit-equations, #job, .tabs")) byId("main").scrollTo(0, 0);
  });
}
