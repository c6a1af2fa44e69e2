"""The two places where `Explorer` extends Panel's private methods, for want of public ones."""

import contextvars
from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.models.ui.ui_element import UIElement
from panel.io.notebook import patch_inline_stylesheets


class Watched(pn.Column):
    """A column that says when it gains a view, in a session or a cell, and when it loses one.

    Panel has no public event for either, and none at all for a cell that is cleared.
    """

    def __init__(
        self,
        *objects: Any,
        shown: Callable[[str], None],
        gone: Callable[[str], None],
        **params: Any,
    ) -> None:
        super().__init__(*objects, **params)
        self._shown = shown
        self._gone = gone

    def _get_model(self, doc: Any, root: Any = None, parent: Any = None, comm: Any = None) -> Any:
        model = super()._get_model(doc, root, parent, comm)
        # A saved file is rendered too, but nothing can reach it afterwards.
        if comm is not None or doc.session_context is not None:
            self._shown((root or model).ref["id"])
        return model

    def _cleanup(self, root: Any = None) -> None:
        super()._cleanup(root)
        if root is not None:
            self._gone(root.ref["id"])


class OfflineHoloViews(pn.pane.HoloViews):
    """A pane whose new figures need no network in a notebook.

    Panel inlines a new figure's stylesheets, but then applies its design, which links them again.
    """

    priority = 0.0  # so that `pn.panel` never picks this pane for the user's own objects

    def send(self, pipe: Any, data: Any) -> None:
        """Send `data` down the `pipe` of this pane's `DynamicMap`, to every session that shows it.

        HoloViews redraws another session's figure in a callback. That would inherit this session
        as Panel's current one, and so put itself off again without end.
        """
        if all(plot.document is pn.state.curdoc for plot, _ in self._plots.values()):
            pipe.send(data)
            return
        context = contextvars.copy_context()
        context.run(setattr, pn.state, "curdoc", None)
        context.run(pipe.send, data)

    def _update_object(self, ref: str, doc: Any, root: Any, parent: Any, comm: Any) -> None:
        super()._update_object(ref, doc, root, parent, comm)
        if comm is not None and pn.config.inline:
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)
