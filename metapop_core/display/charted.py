"""The base of results that bring their own charts."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from metapop_core.display.charts import Chart
from metapop_core.display.notebook_repr import Pictured


class Charted(Pictured, ABC):
    """A result that `plot` can draw, and that a notebook shows as a picture."""

    @abstractmethod
    def _charts(self) -> dict[str, Callable[[], Chart]]:
        """Return a function that makes each chart, by key. The first chart is the default."""
