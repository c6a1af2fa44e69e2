"""Panel components that drive elements of the page's own HTML.

They use the browser's native controls, which load in half the time of a widget library's and
work from the keyboard as they are. Each hands its model to static/main.js.
"""

from collections.abc import Callable
from typing import Any

import param
from panel.custom import JSComponent


def _mount(function: str) -> str:
    return (
        "export async function render({model, view}) "
        f"{{ (await window.metapop).{function}(model, view.model.document) }}"
    )


class Region(JSComponent):
    """Fills the element `target` with HTML rendered from a template."""

    target = param.String()
    html = param.String()

    _esm = _mount("mountRegion")


class Form(JSComponent):
    """Fills the element `target` with controls. An edit arrives as the action "set"."""

    target = param.String()
    fields = param.List(item_type=dict)
    values = param.Dict(default={})
    revision = param.Integer(doc="Raised to put refused edits back to `values`.")

    _esm = _mount("mountForm")

    def offer(self, fields: list[dict[str, Any]]) -> None:
        """Show these controls. Their descriptions are sent again only if they changed."""
        values = {field["name"]: field["value"] for field in fields}
        bare = [{key: each for key, each in field.items() if key != "value"} for field in fields]
        changes = {"fields": bare} if bare != self.fields else {}
        self.param.update(values=values, revision=self.revision + 1, **changes)


class ActionChannel(JSComponent):
    """Carries every action of the visitor to the server, in order."""

    _esm = _mount("mountActionChannel")

    def __init__(self, act: Callable[[Any], None], **params: Any) -> None:
        super().__init__(**params)
        self._act = act

    def _handle_msg(self, data: Any) -> None:
        self._act(data)
