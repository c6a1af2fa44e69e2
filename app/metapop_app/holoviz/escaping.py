"""Makes a name, comment or message appear as typed where Panel would read it as markup."""

import html

# Bokeh looks for TeX between $$ or \( \) in the source of a widget's HTML, before it is parsed.
_AS_ENTITIES = {ord(character): f"&#{ord(character)};" for character in "$\\\r\n"}


def as_html(text: str) -> str:
    """Return `text` for a widget that shows HTML, such as `StaticText` or a slider's label."""
    return html.escape(text).translate(_AS_ENTITIES)


def as_tooltip(text: str) -> str:
    """Return `text` for a tooltip, which Panel reads as Markdown with raw HTML."""
    # Markdown leaves a block of HTML alone up to the next blank line, and this has no line breaks.
    return f"<div>{as_html(text)}</div>"
