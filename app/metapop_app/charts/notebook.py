"""Still pictures of runs and results in a notebook. The core finds `picture` by entry point."""

import base64
import html
from typing import Any

from markdown_it import MarkdownIt

from metapop_app.charts.catalogue import catalogue_of
from metapop_app.charts.printing import pictures

_DPI = 150


def picture(source: Any) -> dict[str, str]:
    """Return a picture of a simulation, census or spectrum, as `_repr_mimebundle_` needs it.

    Jupyter shows one type only, and prefers Markdown to PNG but HTML to both. So the HTML holds
    the picture and the Markdown together. It needs no script, so it shows wherever it is shared.
    """
    charts = catalogue_of(source).draw()
    (png,) = pictures(charts, ["png"], dpi=_DPI)
    encoded = base64.b64encode(png).decode()
    described = html.escape("; ".join(chart.title for chart in charts))
    width = 520 if len(charts) == 1 else 760
    page = f'<img src="data:image/png;base64,{encoded}" alt="{described}" width="{width}">'
    if hasattr(source, "_repr_markdown_"):
        markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
        page += markdown.render(source._repr_markdown_())
    return {"text/html": page, "image/png": encoded}
