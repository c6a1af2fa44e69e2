"""Loads what HoloViews and Panel need, so that the user need not."""

import importlib
import sys

import holoviews as hv
import panel as pn


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def load_extension() -> None:
    """Register Bokeh with HoloViews. A notebook also gets the scripts, inline so as to be offline.

    If the user has called `hv.extension`, their choices stand.
    """
    # HoloViews has no public way to ask this; Panel reads the same flag.
    if _in_notebook() and not hv.extension._loaded:
        pn.config.inline = True  # type: ignore[misc]
        hv.extension("bokeh", inline=True, logo=False)
    importlib.import_module("holoviews.plotting.bokeh")
    # Choosing a backend, even the same one, is what fills `hv.opts` with its builders.
    hv.Store.set_current_backend(hv.Store.current_backend)
