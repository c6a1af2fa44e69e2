"""How runs and results get a picture in a notebook, though the core itself draws nothing."""

from importlib.metadata import entry_points
from typing import Any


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
