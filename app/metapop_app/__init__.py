"""The dashboard, the command line, and plots for notebooks and Panel apps.

All science comes from `metapop_core`.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metapop_app.holoviz.explorer import Explorer
    from metapop_app.holoviz.plotting import plot
    from metapop_app.server.notebook import Dashboard

__all__ = ["Explorer", "explore", "plot"]

# Imported on first use: HoloViews and Panel take seconds, and `metapop --help` needs neither.
_MODULES = {"Explorer": "metapop_app.holoviz.explorer", "plot": "metapop_app.holoviz.plotting"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def explore(source: Any) -> "Dashboard":
    """Open the whole dashboard on a copy of a model, simulation or scenario, from its start.

    It starts a server that only this machine can reach, so in a remote Jupyter use `Explorer`.

    Parameters
    ----------
    source : Model, Simulation or Scenario
        A model of your own is registered, if it is not yet.

    Returns
    -------
    Dashboard
        A notebook shows it as a live page. It has a `url`, and `close()` stops it.

    See Also
    --------
    Explorer : controls and live charts that drive the model itself, with no second server.

    Examples
    --------
    >>> from metapop_app import explore
    >>> from metapop_core import QuasiLocal
    >>> dashboard = explore(QuasiLocal(alpha=0.7))
    >>> "alpha=0.7" in dashboard.url
    True
    >>> dashboard.close()
    """
    from metapop_app.server.notebook import open_dashboard

    return open_dashboard(source)
