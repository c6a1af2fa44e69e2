// What mobile.css cannot do alone.
import { byId } from "./dom.js";

// The same screens as in mobile.css.
const small = matchMedia("(max-width: 900px), (max-height: 500px)");
// With less height than this above a keyboard, only the picture and the controls stay.
const ROOM_TO_TYPE = 620;

/** On a small screen a part of the explorer joins the controls, which leaves the picture more room. */
function joinControls(selector, where) {
  const part = document.querySelector(selector);
  if (!part) return;
  const home = document.createComment("");
  part.before(home);
  const place = () => (small.matches ? byId("controls")[where](part) : home.after(part));
  small.addEventListener("change", place);
  place();
}

/** Fits the page above a keyboard. Safari lays its keyboard over the page without resizing it. */
function makeRoomForKeyboard() {
  const { classList, style } = document.documentElement;
  const { height, offsetTop, scale } = visualViewport;
  const field = document.activeElement;
  const isTyping =
    small.matches &&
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

export function adaptToSmallScreens() {
  joinControls(".fold > .caption", "before");
  joinControls(".toolbar > #tools", "after");
  visualViewport.addEventListener("resize", makeRoomForKeyboard);
  visualViewport.addEventListener("scroll", makeRoomForKeyboard);
  document.addEventListener("click", ({ target }) => {
    if (!small.matches) return;
    if (target.closest("#to-index")) {
      byId("index").parentElement.scrollIntoView();
      byId("index").querySelector("[aria-pressed=true]")?.focus({ preventScroll: true });
    }
    if (target.closest("#index button")) scrollTo(0, 0);
    if (target.closest("#edit-equations, #job, .tabs")) byId("main").scrollTo(0, 0);
  });
}
