"""The preset that a visitor started from, and the way back to it."""

from metapop_app.pages import fields
from metapop_app.visits.editing import matching_preset
from metapop_core import Scenario
from metapop_core.modelling.registry import MODELS

# The key in the address. The dot keeps it from clashing with a parameter's name.
_KEY = "from.preset"


class Origin:
    """Remembers the last preset that a page's scenario matched, and keeps it in the address."""

    def __init__(self) -> None:
        self._model = ""
        self._title = ""
        self._is_left = False

    def read(self, query: dict[str, str]) -> None:
        """Restore the preset from an address, and remove its key from `query`."""
        self._model = query.get("model", "")
        self._title = query.pop(_KEY, "")

    def follow(self, scenario: Scenario) -> None:
        """Note the page's present scenario."""
        preset = matching_preset(scenario)
        titles = [each.title for each in MODELS[scenario.model].presets]
        if preset is not None:
            self._title = preset.title
        elif scenario.model != self._model or self._title not in titles:
            self._title = ""
        self._model = scenario.model
        self._is_left = preset is None and bool(self._title)

    @property
    def subject(self) -> str:
        """Names the system and the preset for the undo history. A slider does not change it."""
        return f"{self._model} {self._title}"

    @property
    def entries(self) -> dict[str, str]:
        """The entry to add to the address, if the visitor has moved away from a preset."""
        return {_KEY: self._title} if self._is_left else {}

    def offered_in(self, controls: list[fields.Field]) -> list[fields.Field]:
        """Return `controls`, with a button back to the preset if the visitor has left one."""
        if not self._is_left:
            return controls
        return [self._with_button(each) if each["name"] == "preset" else each for each in controls]

    def _with_button(self, menu: fields.Field) -> fields.Field:
        # The button leaves no room for a longer name.
        options = [[value, label if value else "Changed"] for value, label in menu["options"]]
        return {**menu, "options": options, "back_to": self._title}
