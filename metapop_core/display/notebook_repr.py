"""What a notebook shows: Markdown in which names stay text, and pictures that the app draws."""

import re
from importlib.metadata import entry_points
from typing import Any

# What Markdown, HTML or MathJax could read as markup. An underscore within a word, as in mu_N, and
# an ampersand that begins no entity are plain.
_MARKUP = re.compile(r"[\\`*\[\]<>$~]|(?<![^\W_])_|_(?![^\W_])|&#?\w+;")


def code_span(text: str) -> str:
    """Return `text` as inline code, fenced by more backticks than it has in a row."""
    line = " ".join(text.splitlines())
    longest = max(map(len, re.findall("`+", line)), default=0)
    fence = "`" * (longest + 1)
    return f"{fence} {line} {fence}" if longest else f"`{line}`"


def as_markdown(text: str) -> str:
    """Return one line of Markdown that shows `text` as it is.

    Text with markup becomes inline code. Backslashes would not do, since Jupyter looks for
    mathematics after Markdown has removed them.
    """
    line = " ".join(text.split())
    return code_span(line) if _MARKUP.search(line) else line


def as_table_cell(text: str) -> str:
    """Like `as_markdown`, for a table, where a bar ends the cell even within code."""
    return as_markdown(text).replace("|", r"\|")


class Pictured:
    """An object that a notebook shows as a picture, drawn by the `pictures` entry point."""

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, Any]:
        for entry in entry_points(group="metapop_core", name="pictures"):
            try:
                picture = entry.load()
            except ImportError:
                continue
            return picture(self)
        # The notebook then falls back on the object's text.
        return {}
