"""The HTML templates. They escape every value, so that users' text stays text."""

import functools
import hashlib
from pathlib import Path
from typing import Any

import jinja2

from metapop_app.charts.colours import CLASSES, SERIES

STATIC = Path(__file__).parents[1] / "static"


@functools.cache
def assets_path() -> str:
    """A folder name that changes with the static files, so that browsers may keep them for good."""
    content = b"".join(path.read_bytes() for path in sorted(STATIC.rglob("*.*")))
    return f"assets/{hashlib.sha256(content).hexdigest()[:10]}"


templates = jinja2.Environment(
    loader=jinja2.PackageLoader("metapop_app"),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.globals.update(assets=assets_path(), series_colours=SERIES, class_colours=CLASSES)


def render(name: str, /, **values: Any) -> str:
    """Render the template `name` with these `values`, escaping them as HTML."""
    return templates.get_template(name).render(values)
