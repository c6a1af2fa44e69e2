"""What a page shows that changes quickly: charts, short texts and notices."""

from collections.abc import Mapping, Sequence
from typing import Any

from metapop_app.live.frames import Frame
from metapop_app.plots.blueprint import BUILT, Outline, outline_of
from metapop_core.charts import Chart


def _description(chart: Chart) -> dict[str, Any]:
    """Everything about a chart but its arrays."""
    layers = [{**vars(layer), "data": None} for layer in chart.layers]
    return {**vars(chart), "layers": layers}


class Board:
    """Holds the latest of everything, and puts in each frame only what the browser lacks."""

    def __init__(self) -> None:
        self.charts: dict[str, Chart] = {}
        self.out_of_sight: set[str] = set()
        self.moving = False
        self._values: dict[str, Any] = {}
        self._notices: list[str] = []
        self.resend()

    def resend(self) -> None:
        """Assume that the browser has nothing."""
        self._unsent_charts = dict.fromkeys(self.charts)
        self._unsent_values = dict(self._values)
        self._descriptions: dict[str, dict[str, Any]] = {}
        self._blueprints: dict[Outline, int] = {}

    def arrange(
        self, areas: Mapping[str, Sequence[str]], picks: Mapping[str, str] | None = None
    ) -> None:
        """Say which charts fill which element of the page, and what a click on each does."""
        shown = {key for keys in areas.values() for key in keys}
        for gone in set(self.charts) - shown:
            self.remove(gone)
        self.set("layout", {"areas": dict(areas), "picks": dict(picks or {})})

    def show(self, key: str, chart: Chart) -> None:
        self.charts[key] = chart
        self._unsent_charts[key] = None

    def remove(self, key: str) -> None:
        for table in (self.charts, self._unsent_charts, self._descriptions):
            table.pop(key, None)

    def set(self, name: str, value: Any) -> None:
        """A value for static/main.js to act on, such as the verdict or the address."""
        if self._values.get(name) != value:
            self._values[name] = self._unsent_values[name] = value

    def value(self, name: str) -> Any:
        return self._values[name]

    def signal(self, name: str, value: Any) -> None:
        """As `set`, for something to be done once and not again after a reconnection."""
        self._unsent_values[name] = value

    def notify(self, text: str) -> None:
        if text not in self._notices:
            self._notices = [*self._notices[-7:], text]

    @property
    def has_news(self) -> bool:
        return bool(self._unsent_charts or self._unsent_values or self._notices)

    def missing_blueprints(self) -> list[Outline]:
        outlines = (outline_of(self.charts[key]) for key in self._unsent_charts)
        return [each for each in outlines if each not in BUILT]

    def frame(self) -> bytes:
        frame = Frame()
        frame.header.update(
            values=self._unsent_values, notices=self._notices, blueprints={}, charts={}
        )
        for key in self._unsent_charts:
            chart = self.charts[key]
            outline = outline_of(chart)
            if outline not in self._blueprints:
                self._blueprints[outline] = len(self._blueprints)
                frame.header["blueprints"][self._blueprints[outline]] = BUILT[outline]
            data = [
                {name: frame.add(values, self.moving) for name, values in layer.data.items()}
                for layer in chart.layers
            ]
            entry = frame.header["charts"][key] = {
                "blueprint": self._blueprints[outline],
                "data": data,
            }
            description = _description(chart)
            if description != self._descriptions.get(key):
                entry["description"] = self._descriptions[key] = description
        self._unsent_charts, self._unsent_values, self._notices = {}, {}, []
        return frame.to_bytes()
