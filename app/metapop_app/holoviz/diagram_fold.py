"""The bifurcation diagram of an `Explorer`, in a fold that costs nothing while it is shut."""

import functools
from collections.abc import Callable, Iterable
from typing import Any

import panel as pn

from metapop_app.charts.equilibrium_charts import diagram_parameters
from metapop_app.charts.offered import studies_of
from metapop_app.charts.studies import KeptStudy
from metapop_app.holoviz.controls import WIDE
from metapop_app.holoviz.live_chart import LiveChart
from metapop_app.holoviz.pacing import Occasional
from metapop_core import Model
from metapop_core.modelling.values import Observed


class DiagramFold:
    """The diagram in the parameter that was last changed. `view` is the Panel object."""

    def __init__(self, *, is_open: bool) -> None:
        self.chart = LiveChart("bifurcation")
        self.chart.view.styles = {}
        self.occasional = Occasional(self.chart.show)
        self.view = pn.Card(
            self.chart.view, title="Bifurcation diagram", collapsed=not is_open, **WIDE
        )
        self._parameter: str | None = None
        self._draw: KeptStudy | None = None

    def follow(self, model: Model, changed: Iterable[str] = ()) -> None:
        """Take up a new `model`, or new values of the parameters that have `changed`."""
        suitable = diagram_parameters(model)
        name = next((each for each in (*changed, self._parameter) if each in suitable), None)
        study = studies_of(model, name).get("bifurcation")
        if study is None or self._draw is None or name != self._parameter:
            self._draw = KeptStudy(study) if study else None
        self._parameter = name
        self.view.visible = study is not None

    def update(self, model: Model, observe: Callable[[], Observed], *, wait: bool) -> None:
        """Redraw the diagram if it is on show and due. `model` is a copy for another thread."""
        draw = self._draw
        if draw is not None and not self.view.collapsed:

            def prepare() -> Callable[[], Any]:
                return functools.partial(draw, model, observe())

            self.occasional.update(prepare, slow=True, wait=wait)
