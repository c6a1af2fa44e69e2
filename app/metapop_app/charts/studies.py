"""Charts made of slow theory, which is kept, and a quick drawing of the run on top of it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np

from metapop_core.display.charts import Chart, Range
from metapop_core.errors import DivergedError, InputError
from metapop_core.modelling.model import Model, signed_variables
from metapop_core.modelling.values import Observed
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import same
from metapop_core.parameters.declared import Real


class Destination(NamedTuple):
    """Where a click on a chart leads: new values of parameters, and the state to start from."""

    parameters: dict[str, float]
    state: Array


class StudyQuestion(NamedTuple):
    """All that the theory of a `Study` depends on."""

    values: Mapping[str, Any]  # of the parameters
    view: tuple[Any, ...] = ()  # anything else, such as the ends of the axes

    def has_values_of(self, other: "StudyQuestion") -> bool:
        """Whether the two questions are about the same values of the parameters."""
        return self.values is other.values or (
            self.values.keys() == other.values.keys()
            and all(same(value, other.values[name]) for name, value in self.values.items())
        )

    def is_same_as(self, other: "StudyQuestion") -> bool:
        return self.view == other.view and self.has_values_of(other)


class Study(ABC):
    """A chart in two parts. Its slow `answer` is worked out again only for a new `question`.

    The answer may be worked out in another process, so it and the study must pickle.
    """

    key: str
    title: ClassVar[str]
    # What a click does, as static/charts/card.js names it; empty if nothing.
    pick: ClassVar[str] = ""
    follows_run: ClassVar[bool] = True

    def question(self, model: Model, run: Observed) -> StudyQuestion:
        """Return what the theory depends on just now. This is asked in every frame."""
        return StudyQuestion(model.values())

    @abstractmethod
    def answer(self, model: Model, view: tuple[Any, ...]) -> Any:
        """Work out the theory for the `view` of a question, or raise `InputError` with a reason."""

    @abstractmethod
    def chart(self, answer: Any, model: Model, run: Observed) -> Chart:
        """Draw the `answer` with the run on it."""

    def destination(
        self, answer: Any, model: Model, run: Observed, x: float, y: float
    ) -> Destination:
        """Return where a click at (x, y) leads, if the study has a `pick`."""
        raise NotImplementedError

    def outcome(self, model: Model, view: tuple[Any, ...]) -> Any:
        """Return the `answer` or, if there is none, a chart that says why."""
        try:
            with np.errstate(all="ignore"):
                return self.answer(model, view)
        except (InputError, DivergedError) as error:
            return Chart(self.title, "", "", note=str(error), axes=False)

    def drawn(self, outcome: Any, model: Model, run: Observed) -> Chart:
        """Return the chart of an `outcome`."""
        return outcome if isinstance(outcome, Chart) else self.chart(outcome, model, run)


class KeptStudy:
    """Draws a study in one call, as `plot` and `Explorer` need, and keeps its last answer."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._last: tuple[StudyQuestion, Any] | None = None

    def __call__(self, model: Model, run: Observed) -> Chart:
        question = self._study.question(model, run)
        last = self._last
        if last is None or not question.is_same_as(last[0]):
            last = self._last = (question, self._study.outcome(model, question.view))
        return self._study.drawn(last[1], model, run)


def allowed_point(model: Model, point: Array) -> Array:
    """Return one patch's values as a start: to four digits, with densities within their limits."""
    rounded = np.array([float(f"{value:.4g}") for value in point.tolist()])
    is_signed = np.isin(np.arange(len(point)), signed_variables(model))
    return np.clip(rounded, np.where(is_signed, -np.inf, 0), model._upper_bound)


def on_a_notch(model: Model, name: str, value: float) -> float:
    """Round `value` to a step of the parameter's slider, within the parameter's bounds."""
    declared = model.declaration(name)
    assert isinstance(declared, Real) and declared.step is not None
    low, high = declared.limits
    return float(min(max(round(round(value / declared.step) * declared.step, 10), low), high))


def holding(span: Range, values: Array) -> Range:
    """Return the range `span` of an axis, widened in coarse steps until it holds `values`."""
    low, high = span
    finite = values[np.isfinite(values)].clip(-1e100, 1e100)
    width = high - low
    above, below = finite.max(initial=high) - high, low - finite.min(initial=low)
    up, down = (
        width * (1.5 ** math.ceil(math.log(1 + gap / width, 1.5)) - 1) for gap in (above, below)
    )
    return (low - down, high + up)
