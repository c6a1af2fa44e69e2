"""What a page shows that changes quickly: charts, short texts and notices."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from metapop_app.charts.blueprint import BUILT, Outline, outline_of
from metapop_app.charts.styles import style_of
from metapop_app.visits.frames import Frame
from metapop_core.display.axis_kinds import axis_kinds
from metapop_core.display.charts import Chart, Layer, line


def _description(chart: Chart) -> tuple[Any, ...]:
    """Return everything about a chart but its arrays, for comparing with what was sent."""
    x_kind, y_kind = axis_kinds(chart)
    fields = {**vars(chart), "layers": None, "x_kind": x_kind, "y_kind": y_kind}
    return (fields, [(layer.kind, *layer[2:]) for layer in chart.layers])


class Board:
    """Holds a page's latest charts and values, and puts in a frame only what the browser lacks."""

    def __init__(self) -> None:
        self.charts: dict[str, Chart] = {}
        # As the browser last reported. A chart that it has yet to place is in neither.
        self.out_of_sight: set[str] = set()
        self.in_sight: set[str] = set()
        self.moving = False
        self.wants_receipt = True  # whether the browser is to acknowledge the next frame
        self._values: dict[str, Any] = {}
        self._notices: list[str] = []
        self.resend()

    def resend(self) -> None:
        """Mark everything as unsent, for a browser that has just connected."""
        # Each chart's description, or None if the browser has it and needs only new arrays.
        self._unsent_charts: dict[str, Any] = {
            key: _description(chart) for key, chart in self.charts.items()
        }
        self._unsent_values = dict(self._values)
        self._sent: dict[str, tuple[Any, list[Layer]]] = {}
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
        """Show `chart` under `key`. One with nothing to draw yet still has its axes and note."""
        if not chart.layers:
            chart = replace(chart, layers=[line([], [])])
        self.charts[key] = chart
        description = _description(chart)
        is_known = key in self._sent and self._sent[key][0] == description
        self._unsent_charts[key] = None if is_known else description

    def remove(self, key: str) -> None:
        for table in (self.charts, self._unsent_charts, self._sent):
            table.pop(key, None)

    def set(self, name: str, value: Any) -> None:
        """Set a value for static/main.js to act on, such as the verdict or the address."""
        if self._values.get(name) != value:
            self._values[name] = self._unsent_values[name] = value

    def value(self, name: str) -> Any:
        return self._values[name]

    def signal(self, name: str, value: Any) -> None:
        """Send a value once. Unlike one from `set`, it is not sent again after a reconnection."""
        self._unsent_values[name] = value

    def notify(self, text: str) -> None:
        """Show a notice to the visitor. Only the latest eight wait for a frame."""
        if text not in self._notices:
            self._notices = [*self._notices[-7:], text]

    @property
    def has_news(self) -> bool:
        return bool(self._unsent_charts or self._unsent_values or self._notices)

    def missing_blueprints(self) -> list[Outline]:
        """Return the outlines whose figures must be built before the next frame."""
        outlines = [
            outline_of(self.charts[key])
            for key, description in self._unsent_charts.items()
            if description
        ]
        return [each for each in outlines if each not in BUILT]

    def frame(self) -> bytes:
        """Pack all that is unsent into a frame, and mark it as sent."""
        frame = Frame()
        frame.header.update(
            values=self._unsent_values, notices=self._notices, blueprints={}, charts={}
        )
        if not self.wants_receipt:
            frame.header["on_trust"] = True
        for key in self._unsent_charts:
            frame.header["charts"][key] = self._entry(key, frame)
        self._unsent_charts = {}
        self._unsent_values = {}
        self._notices = []
        return frame.to_bytes()

    def _entry(self, key: str, frame: Frame) -> dict[str, Any]:
        """Return the header entry for what the browser lacks of a chart; add arrays to `frame`."""
        chart = self.charts[key]
        entry: dict[str, Any] = {}
        description = self._unsent_charts[key]
        old_description, old_layers = self._sent.get(key, (None, []))
        if description:
            outline = outline_of(chart)
            if outline not in self._blueprints:
                self._blueprints[outline] = len(self._blueprints)
                frame.header["blueprints"][self._blueprints[outline]] = BUILT[outline]
            layers = [
                {**layer._asdict(), "data": None, "style": style_of(layer)._asdict()}
                for layer in chart.layers
            ]
            entry = {
                "blueprint": self._blueprints[outline],
                "description": {**description[0], "layers": layers},
            }
            old_layers = []
        # A layer that is the same object as last time is not sent again. Logarithmic layers are
        # never quantised, since evenly spaced levels would lose their small values.
        entry["data"] = [
            None
            if layer is old
            else {
                name: frame.add(each, moving=self.moving and not layer.log)
                for name, each in layer.data.items()
            }
            for layer, old in itertools.zip_longest(chart.layers, old_layers)
        ]
        self._sent[key] = (description or old_description, chart.layers)
        return entry
