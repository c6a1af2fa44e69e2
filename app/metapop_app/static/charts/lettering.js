// Makes the text in a Bokeh figure appear as typed, and follow the page's font size.

// A blueprint's labels are 11 px, beside the page's usual 13 px.
const USUAL_PAGE = 13;
const USUAL_LABEL = 11;
const USUAL_LEFT_BORDER = 52;

/** Bokeh would typeset TeX after $$, \( or \[ in a label. An invisible character splits these. */
export const asTyped = (label) => label.replace(/\$(?=\$)|\\(?=[([])/g, "$&\u2060");

/** How many times larger than usual the page's type is. */
export const magnification = () =>
  Number.parseFloat(getComputedStyle(document.documentElement).fontSize) / USUAL_PAGE;

/** Scales a margin with the page's font size, except for its `fixed` pixels, which hold no text. */
export const widened = (margin, fixed) => Math.ceil(fixed + (margin - fixed) * magnification());

/** Sizes the labels of a figure's axes, colour bar and marks, and the border that holds them. */
export function sizeText(plot, chart) {
  const scaled = (pixels) => `${Math.round(pixels * magnification())}px`;
  const size = scaled(USUAL_LABEL);
  for (const axis of [plot.below[0], plot.left[0]])
    axis.setv({ axis_label_text_font_size: size, major_label_text_font_size: size });
  for (const bar of plot.right)
    bar.setv({ title_text_font_size: size, major_label_text_font_size: size });
  chart.layers.forEach((layer, index) => {
    if (layer.kind === "labels")
      plot.document.get_model_by_name(`layer${index}`).glyph.text_font_size = scaled(
        layer.style.size,
      );
  });
  if (chart.axes && !chart.square) plot.min_border_left = widened(USUAL_LEFT_BORDER, 10);
}
