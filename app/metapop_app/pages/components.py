"""Panel components that drive elements of the page's own HTML.

They use the browser's native controls, which load in half the time of a widget library's and
work from the keyboard as they are. Each hands its model to static/main.js.
"""

import asyncio
import contextvars
import functools
import itertools
from collections.abc import Callable
from typing import Any

import param
from bokeh.document import Document
from bokeh.document.events import ModelChangedEvent
from panel.custom import JSComponent
from panel.io.state import set_curdoc, state

_NO_PAGE = Document()


def _mount(function: str) -> str:
    return (
        "export async function render({model, view}) "
        f"{{ (await window.metapop).{function}(model, view.model.document) }}"
    )


class _Filler(JSComponent):
    """Fills the element `target`. It is made on the event loop, and only changes there.

    Panel looks up the current document in a global, which another thread could find half changed.
    """

    target = param.String()
    revision = param.Integer(doc="Counts the changes.")

    def __init__(self, announce: Callable[[str, Any], None], **params: Any) -> None:
        super().__init__(**params)
        self._announce = announce
        self._loop = asyncio.get_running_loop()
        self._changes = itertools.count(1)

    def _change(self, **values: Any) -> int:
        """Set these values on the event loop, and return the number of the new revision."""
        revision = next(self._changes)
        # From this the browser can tell that it has missed a change.
        self._announce(f"revision {self.target}", revision)

        def update() -> None:
            # If the page's own document were current, Panel would put this ahead of earlier ones.
            with set_curdoc(_NO_PAGE):
                changed = {key: each for key, each in values.items() if each != getattr(self, key)}
                self.param.update(revision=revision, **changed)

        self._loop.call_soon_threadsafe(update, context=contextvars.Context())
        return revision


def resend(document: Document) -> None:
    """Send all the regions and controls of a `document` again. This needs its lock."""
    for model in list(document.models):
        if "target" in model.properties():
            for name in model.properties() & {"html", "fields", "values", "revision"}:
                change = ModelChangedEvent(document, model, name, getattr(model, name))
                document.callbacks.trigger_on_change(change)


class Region(_Filler):
    """Fills the element `target` with HTML rendered from a template."""

    html = param.String()

    _esm = _mount("mountRegion")

    def fill(self, html: str) -> None:
        """Show this HTML."""
        self._change(html=html)


class Form(_Filler):
    """Fills the element `target` with controls. An edit arrives as the action "set"."""

    fields = param.List(item_type=dict)
    values = param.Dict(default={})

    _esm = _mount("mountForm")

    def __init__(self, announce: Callable[[str, Any], None], **params: Any) -> None:
        super().__init__(announce, **params)
        self._offered: list[dict[str, Any]] | None = None
        self._offered_as = 0  # the revision
        self._offers = itertools.count()

    def offer(self, fields: list[dict[str, Any]]) -> None:
        """Show these controls, which also undoes refused edits.

        If only their values have changed, those go with the next frame, which costs far less.
        """
        values = {field["name"]: field["value"] for field in fields}
        bare = [{key: each for key, each in field.items() if key != "value"} for field in fields]
        if bare == self._offered:
            newer = {"revision": self._offered_as, "offer": next(self._offers), "values": values}
            self._announce(f"values {self.target}", newer)
        else:
            self._offered = bare
            self._offered_as = self._change(fields=bare, values=values)


class ActionChannel(JSComponent):
    """Carries every action of the visitor to the server, in order."""

    _esm = _mount("mountActionChannel")

    def __init__(self, act: Callable[[Any], None], **params: Any) -> None:
        super().__init__(**params)
        self._act = act

    def _process_bokeh_event(self, doc: Document, event: Any) -> None:
        # Skip Panel's version, whose upkeep of a busy indicator costs more than most actions.
        with set_curdoc(doc):
            self._process_event(event)

    def _handle_msg(self, data: Any) -> None:
        if data == "resend" and (document := state.curdoc):
            document.add_next_tick_callback(functools.partial(resend, document))
        else:
            self._act(data)
