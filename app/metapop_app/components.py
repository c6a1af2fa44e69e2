"""Panel components that drive elements of the page's own HTML.

They use the browser's native controls, which load in half the time of a widget library's and
work from the keyboard as they are. Each hands its model to static/main.js.
"""

import asyncio
import contextvars
from collections.abc import Callable
from typing import Any

import param
from bokeh.document import Document
from bokeh.document.events import ModelChangedEvent
from panel.custom import JSComponent
from panel.io.state import set_curdoc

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

    def __init__(self, **params: Any) -> None:
        super().__init__(**params)
        self._loop = asyncio.get_running_loop()

    def _on_the_loop(self, change: Callable[[], object]) -> None:
        def queued() -> None:
            # If the page's own document were current, Panel would put this ahead of earlier ones.
            with set_curdoc(_NO_PAGE):
                change()

        self._loop.call_soon_threadsafe(queued, context=contextvars.Context())


def resend_when_ready(document: Document) -> None:
    """Send the regions and the controls again once the browser has the `document`.

    A change can overtake the document on its way, and BokehJS drops those that do.
    """

    def resend(_: object) -> None:
        for model in list(document.models):
            if "target" in model.properties():
                for name in model.properties() & {"html", "fields", "values"}:
                    change = ModelChangedEvent(document, model, name, getattr(model, name))
                    document.callbacks.trigger_on_change(change)

    document.on_event("document_ready", resend)


class Region(_Filler):
    """Fills the element `target` with HTML rendered from a template."""

    html = param.String()

    _esm = _mount("mountRegion")

    def fill(self, html: str) -> None:
        """Show this HTML."""
        self._on_the_loop(lambda: setattr(self, "html", html))


class Form(_Filler):
    """Fills the element `target` with controls. An edit arrives as the action "set"."""

    fields = param.List(item_type=dict)
    values = param.Dict(default={})
    revision = param.Integer(doc="Raised to put refused edits back to `values`.")

    _esm = _mount("mountForm")

    def offer(self, fields: list[dict[str, Any]]) -> None:
        """Show these controls. Their descriptions are sent again only if they changed."""
        values = {field["name"]: field["value"] for field in fields}
        bare = [{key: each for key, each in field.items() if key != "value"} for field in fields]

        def update() -> None:
            changes = {"fields": bare} if bare != self.fields else {}
            self.param.update(values=values, revision=self.revision + 1, **changes)

        self._on_the_loop(update)


class ActionChannel(JSComponent):
    """Carries every action of the visitor to the server, in order."""

    _esm = _mount("mountActionChannel")

    def __init__(self, act: Callable[[Any], None], **params: Any) -> None:
        super().__init__(**params)
        self._act = act

    def _handle_msg(self, data: Any) -> None:
        self._act(data)
