"""Makes a name, comment or message appear as typed where a library would read it as markup."""

import html
import re

# Bokeh looks for TeX in the source of a widget's HTML, before the browser decodes entities.
_AS_ENTITIES = {ord(character): f"&#{ord(character)};" for character in "$\\\r\n"}
# The middle of $$, \( or \[, with which TeX begins in Bokeh.
_WITHIN_TEX_OPENING = re.compile(r"(?<=\$)(?=\$)|(?<=\\)(?=[(\[])")
_WORD_JOINER = "\u2060"
# XML forbids these, so one of them would make a whole SVG file unreadable.
_CONTROL_CHARACTERS = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def as_html(text: str) -> str:
    """Return `text` for a widget that shows HTML, such as `StaticText` or a slider's label."""
    return html.escape(text).translate(_AS_ENTITIES)


def as_tooltip(text: str) -> str:
    """Return `text` for a tooltip, which Panel reads as Markdown with raw HTML."""
    # Markdown leaves a block of HTML alone up to the next blank line, and this has no line breaks.
    return f"<div>{as_html(text)}</div>"


def as_bokeh_label(text: str) -> str:
    """Return `text` for a title, axis label or tick of Bokeh, which would typeset TeX in it.

    Bokeh has no escape for TeX's delimiters, so an invisible character splits them.
    static/charts/lettering.js does the same for the dashboard.
    """
    return _WITHIN_TEX_OPENING.sub(_WORD_JOINER, text)


def as_matplotlib_label(text: str) -> str:
    """Return `text` for Matplotlib, which would read mathematics between dollar signs."""
    return _CONTROL_CHARACTERS.sub(" ", text).replace("$", r"\$")
