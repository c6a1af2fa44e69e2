"""What showing a model means. The default already works for any model."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Generic, TypeVar

from metapop_core.behaviour.classification import Behaviour
from metapop_core.behaviour.noisy_runs import read_run
from metapop_core.display import about, reasons, summaries, verdicts
from metapop_core.display.about import About
from metapop_core.display.axis_kinds import parameter_kind
from metapop_core.display.charts import AxisKind, Chart, Range
from metapop_core.display.notebook_repr import as_markdown, code_span
from metapop_core.display.patch_map import PatchMap
from metapop_core.display.presets import Preset
from metapop_core.display.stable_states import with_stable_states
from metapop_core.display.verdicts import Prediction, Verdict
from metapop_core.errors import InputError
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed
from metapop_core.wording import capitalised

Shown = TypeVar("Shown", bound=Model)

# A Jacobian takes a step for each density in the state.
_AFFORDABLE_SECONDS = 0.05


@dataclass(frozen=True)
class View:
    """A chart that a model offers, on the page and through `plot`.

    Parameters
    ----------
    key : str
        Its name in downloads and in `plot(sim, key)`.
    draw : callable
        Given the model and the run, as `Simulation.observe` returns it, makes a `charts.Chart`.
    follows_run : bool, default False
        Whether it changes with the run, and not with the parameters alone.
    slow : bool, default False
        Whether it takes more than a few milliseconds, and so is drawn in the background.
    sets : tuple of str, optional
        The parameters that a click sets from x and y.
    paints : str, optional
        The parameter of which it is a map, for the brush.
    axes_among : tuple of str, optional
        Parameters of which any two can be its axes. `draw` is then given them as `axes=`.
    needs_space : bool, default False
        Whether it is about differences between patches, so that the page leaves it out for one.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Simulation, View, charts
    >>> def first_row(model, run):
    ...     line = charts.line(range(model.shape[1]), run.state[0, 0])
    ...     return charts.Chart("First row", "column", "density", [line], x_kind="whole")
    >>> view = View("row", first_row, follows_run=True)
    >>> view.draw(QuasiLocal(), Simulation(QuasiLocal()).observe()).title
    'First row'
    """

    key: str
    draw: Callable[[Any, Observed], Chart]
    follows_run: bool = False
    slow: bool = False
    sets: tuple[str, ...] = ()
    paints: str = ""
    axes_among: tuple[str, ...] = ()
    needs_space: bool = False

    def over(self, axes: tuple[str, ...]) -> "View":
        """The view with the two parameters `axes` on its axes, if it can have them; else itself."""
        if len(axes) != 2 or not set(axes) <= set(self.axes_among):
            return self
        return replace(self, sets=axes, draw=functools.partial(self.draw, axes=axes))  # type: ignore[call-arg]


class Display(Generic[Shown]):
    """How a model is shown: its account, charts, verdict, equations, colours and presets.

    Every model has a working one. To add to it, subclass this with `of=` the model's class.
    `super()` then leads to the displays of that class's ancestors.

    Parameters
    ----------
    model : Model
        Kept as `self.model`. `model.display` makes a display for you.

    Attributes
    ----------
    presets : tuple of Preset
    sweep_axes : tuple of str
        The parameters that the Analyse page first offers to sweep.
    sweep_measure : str
        What it first offers to measure.
    theory_first : bool
        Whether its second view stands beside the run, in place of the spectrum.
    between_patches : tuple of str
        Parameters that only say how patches affect each other. One patch gets no controls for them.
    topic : str
        The heading under which menus and the gallery list it.

    Examples
    --------
    >>> from metapop_core import Display, LatticeModel, Preset
    >>> class Halving(LatticeModel):
    ...     def step(self, state):
    ...         return state / 2
    >>> class HalvingDisplay(Display, of=Halving):
    ...     presets = (Preset("A chain", {"shape": (20,)}),)
    ...     def equations(self):
    ...         return ["N' = N / 2"]
    >>> Halving().equations(), Halving.presets[0].title
    (["N' = N / 2"], 'A chain')
    """

    presets: ClassVar[tuple[Preset, ...]] = ()
    sweep_axes: ClassVar[tuple[str, ...]] = ()
    sweep_measure: ClassVar[str] = "pattern"
    theory_first: ClassVar[bool] = False
    between_patches: ClassVar[tuple[str, ...]] = ()
    topic: ClassVar[str] = about.OWN_TOPIC
    # A built-in system's. The symbols are all that its equations can have, at any setting.
    _account: ClassVar[About | None] = None

    def __init__(self, model: Shown) -> None:
        self.model = model

    def __init_subclass__(cls, of: type[Model] | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if of is not None:
            of._display = cls

    @classmethod
    def presets_of(cls, kind: Any) -> tuple[Preset, ...]:
        """The presets for the model class `kind`; by default `presets`."""
        return cls.presets

    def account(self) -> About:
        """The system in plain words; by default from the model's docstring and `paper`."""
        own = about.account_from_class(self.model)
        if self._account is None:
            return own
        return replace(
            self._account,
            gist=own.gist or self._account.gist,
            story=own.story + self._account.story,
            symbols=about.in_use(self._account.symbols, self.model.equations()),
        )

    def place(self) -> str:
        """Where the patches lie, such as "on a ring of 20 patches"."""
        return about.place_of(self.model)

    def caption(self, variable: int = 0) -> str:
        """A sentence on what a picture of the numbered `variable` shows."""
        account = self.account()
        name = self.model.variables[variable]
        opening = f"{capitalised(account.names.get(name, name))} {self.place()}"
        return f"{opening}: {account.gist.removesuffix('.')}." if account.gist else f"{opening}."

    def verdict(self, run: Observed) -> Verdict:
        """What `run`, as `Simulation.observe` returns it, is doing, and what theory predicts.

        Override `prediction` rather than this, so that the run is still read as it is.
        """
        reading = read_run(self.model, run)
        try:
            prediction = self.prediction(run)
        except InputError as error:
            theory = f"No prediction — {error}"
            reason = ""
            prediction = None
        else:
            theory = prediction.sentence if prediction else ""
            if prediction and _is_only_pausing(reading, prediction):
                reading = Behaviour("changing", reading.state)
            reason = self.explain(reading, prediction) if prediction else ""
        described = self.describe(reading)
        return Verdict(
            " ".join(filter(None, [described, theory, reason])),
            tone=verdicts.TONES[reading.kind],
            kind=reading.kind,
            reading=described,
            prediction=theory,
            reason=reason,
            uneven=_is_uneven(reading) or bool(prediction and prediction.is_unstable),
            summary=described
            if _only_describes(type(self))
            else self.summarise(reading, prediction),
        )

    def first_verdict(self, run: Observed) -> Verdict | None:
        """What can be said of `run` at once, just after a change; None if even that takes time."""
        verdicts_used = (type(self.model).verdict, type(self).verdict)
        if self.slow_prediction or verdicts_used != (Model.verdict, Display.verdict):
            return None
        prediction = self.prediction(run)
        if prediction is None:
            return None
        reading = "Just changed: watch what the run does."
        text = f"{reading} {prediction.sentence}"
        return Verdict(
            text,
            kind="changing",
            reading=reading,
            prediction=prediction.sentence,
            summary="Watch what these settings do.",
        )

    @property
    def slow_prediction(self) -> bool:
        """Whether `prediction` can take more than a millisecond or two."""
        return True

    def prediction(self, run: Observed) -> Prediction | None:
        """What theory says of `run`; by default the model's `stability`, where that is quick."""
        unknowns = len(run.state) * self.model.space.land_count
        if self.model.step_cost() * unknowns > _AFFORDABLE_SECONDS:
            return None
        return self._with_stable_states(verdicts.stability_prediction(self.model))

    def _with_stable_states(self, prediction: Prediction) -> Prediction:
        # The built-in systems know their equilibria, and a search would slow their sliders.
        return prediction if self._account else with_stable_states(self.model, prediction)

    def describe(self, reading: Behaviour) -> str:
        """A `reading` of the run, in words."""
        return verdicts.describe(self.model, reading)

    def summarise(self, reading: Behaviour, prediction: Prediction | None) -> str:
        """The verdict's one plain sentence. A subclass with its own `describe` shows that."""
        return summaries.summarise(self.model, reading, prediction)

    def explain(self, reading: Behaviour, prediction: Prediction) -> str:
        """Why the `reading` differs from the `prediction`; empty if it does not."""
        return reasons.explain(self.model, reading, prediction)

    @property
    def slow_verdict(self) -> bool:
        """Whether `verdict` takes more than a few milliseconds."""
        return True

    def equations(self) -> list[str]:
        """The model in TeX, one line each, with the present values."""
        return []

    def views(self) -> list[View]:
        """The model's own charts, the most telling first."""
        return []

    @property
    def variables_together(self) -> bool:
        """Whether the page opens with all variables in one time series, beside the phase plane.

        By default it does if the variables include "prey" and "predators".
        """
        return {"prey", "predators"} <= set(self.model.variables)

    @property
    def series_first(self) -> bool:
        """Whether the time series is the main chart, as where patches never affect each other."""
        return False

    @property
    def cell_width(self) -> float:
        """The length of a lattice's cell on the axes of pictures. A placed map brings its own."""
        return 1.0

    def patch_map(self) -> PatchMap | None:
        """The map that shows the state, if the model has `patches` that a click can remove."""
        return None

    def colour_scale(self, variable: int) -> Range:
        """The densities at the two ends of the colours, for the numbered `variable`."""
        return (0.0, 1.25 * float(self.model.typical()[variable]))

    def axis_label(self, name: str) -> str:
        """The parameter `name` as the label of an axis."""
        declared = self.model.declaration(name).suited_to(self.model)
        # A lone capital is a symbol, as in "Slope at K", and must not run into the next.
        words = [
            each.lower() if each[1:].islower() else each for each in str(declared.label).split()
        ]
        symbol = declared.control.symbol
        if symbol and words and len(words[-1]) == 1:
            symbol = f"({symbol})"
        return " ".join([*words, symbol]).strip()

    def axis_kind(self, name: str) -> AxisKind:
        """The `x_kind` or `y_kind` of a chart over the parameter `name`: "whole" or "real"."""
        return parameter_kind(self.model.declaration(name))

    def markdown(self) -> str:
        """The model's title, values and equations, for a notebook."""
        model = self.model
        heading = f"**{as_markdown(model.title)}**"
        if model.paper:
            heading += f" ({as_markdown(model.paper)})"
        equations = [f"$${each}$$" for each in model.equations()]
        return "\n\n".join([heading, code_span(repr(model)), *equations])


def _only_describes(display: type) -> bool:
    """Whether an author has reworded `describe` and not `summarise`, so that their words lead."""
    nearest = next(each for each in display.__mro__ if {"describe", "summarise"} & set(vars(each)))
    return "summarise" not in vars(nearest)


def _is_uneven(reading: Behaviour) -> bool:
    final = reading.ahead or reading
    return final.kind == "patterned" or (final.kind in ("cycling", "irregular") and not final.flat)


def _is_only_pausing(reading: Behaviour, prediction: Prediction) -> bool:
    """Whether the run lingers at a state that theory knows it will leave, however slowly."""
    final = reading.ahead or reading
    return prediction.outcome == "leaves" and not final.stuck and not prediction.holds_for(final)


Model._display = Display
