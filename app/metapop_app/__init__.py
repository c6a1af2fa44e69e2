"""The dashboard and the command line. All science comes from `metapop_core`."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metapop_app.notebook import Explorer

__all__ = ["explore"]


def explore(source: Any) -> "Explorer":
    """Open the explorer on a copy of a model, simulation or scenario, from its start.

    A notebook shows the result as a live page. It has a `url`, and `close()` stops it.
    """
    from metapop_app.notebook import open_explorer

    return open_explorer(source)
