"""A model, a state, a seed and a bounded history."""

import math
import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np

from metapop_core.behaviour.trajectories import check_bounded
from metapop_core.display.notebook_repr import Pictured, as_table_cell, code_span
from metapop_core.errors import DivergedError, InputError, InputWarning, unknown
from metapop_core.language.mistakes import RemarkWarning
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.numerics.draws import LARGEST_SEED, START, Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.parameters.checking import same, whole_number
from metapop_core.running.history import History
from metapop_core.running.journal import Change, Journal, Ripple, Stroke
from metapop_core.space.habitat.habitat import Habitat

# A chain or network up to this size has every patch recorded, for its space-time picture.
WATCH_ALL_UP_TO = 1024
# Ctrl-C is only noticed between calls to a kernel.
_LONGEST_CALL = 8192


def checked_seed(seed: Any) -> int:
    """`seed` as a whole number in range, or an `InputError`."""
    return whole_number("seed", seed, 0, LARGEST_SEED)


def checked_start(model: Model, initial: Any) -> str | Array:
    """The name of one of the model's starts, or a state of the right shape."""
    if initial is None:
        return next(iter(model.starts))
    if not isinstance(initial, str):
        state = model.as_state(initial)
        if (habitat := model.space.habitat) and (remark := habitat.remark_on_start(initial)):
            warnings.warn(remark, InputWarning, stacklevel=3)
        return state
    if initial not in model.starts:
        raise unknown("start", initial, model.starts)
    return initial


def _detached(value: Any) -> Any:
    """`value` with its lists and dicts copied, so that editing them cannot rewrite the past."""
    if type(value) is list:
        return [_detached(each) for each in value]
    if type(value) is dict:
        return {key: _detached(each) for key, each in value.items()}
    return value


class Simulation(Pictured):
    """A run of `model`, from a named start or an array.

    The run depends on the model, the start and the seed alone: n steps and then m equal n + m.
    Changing a parameter of `model` acts from the next step; changing its size starts afresh.

    Parameters
    ----------
    model : Model
        The simulation follows this very object, not a copy.
    seed : int
        Decides a random start and the noise. Noise does not depend on the start, so two starts
        can share it.
    initial : str or array_like, optional
        One of `model.starts`, or a state shaped (variables, *shape); with one variable, `shape`
        will do. By default, the model's first start.
    history : int
        How many recent generations of the mean and of the probed patches are kept.

    Raises
    ------
    InputError
        If the start is unknown or does not fit the model, or a number is out of range.
    TypeError
        If `model` is not an instance of a model.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, Simulation
    >>> sim = Simulation(QuasiLocal(shape=(8, 8)), seed=1)
    >>> sim.advance(100)
    >>> sim.model.alpha = 0.2
    >>> sim.advance(50)
    >>> sim.generation, sim.state.shape
    (150, (1, 8, 8))
    """

    def __init__(
        self, model: Model, seed: int = 0, initial: Any = None, history: int = 2048
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"A simulation needs a model such as QuasiLocal(), not {model!r}.")
        self._model = model
        self._seed = checked_seed(seed)
        self.history_length = whole_number("history", history, 1, 10**9)
        self._initial = checked_start(model, initial)
        self._probes: tuple[int, ...] = ()
        self._state: Array = np.empty(0)
        self._habitat: Habitat | None = None
        self._remarks_due = 0.0  # the generation at which the run is next looked at for remarks
        self._remarks_given: set[str] = set()
        self._warns_of_remarks = True
        self.reset()

    @property
    def model(self) -> Model:
        """The model that is run. Setting one of its parameters acts on this run."""
        return self._model

    @property
    def seed(self) -> int:
        """The seed of the random start and the noise."""
        return self._seed

    @property
    def initial(self) -> str | Array:
        """The name of the start, or the starting state, shaped (variables, *shape)."""
        return self._initial

    @property
    def state(self) -> Array:
        """Shaped (variables, *shape). A step makes a new array and leaves this one as it is."""
        self._follow_model()
        return self._state

    @property
    def generation(self) -> int:
        """The number of steps taken since the start."""
        self._follow_model()
        return self._generation

    @property
    def probes(self) -> tuple[int, ...]:
        """The patches, numbered row by row, whose history is kept. It can be set."""
        return self._probes

    @probes.setter
    def probes(self, patches: Iterable[int]) -> None:
        last = self.state[0].size - 1
        self._probes = tuple(dict.fromkeys(whole_number("A probe", p, 0, last) for p in patches))
        self._history.watch(self._watched(), self._state)

    def reset(self) -> None:
        """Go back to the start, with the parameters as they are now."""
        model = self._model
        initial = self._initial
        model.check()
        if isinstance(initial, str):
            state = model.start(initial, Draws(self._seed, START))
        else:
            state = model.as_state(initial)
        if state.shape != self._state.shape or model.space.habitat != self._habitat:
            self._probes = model.default_probes()
        self._habitat = model.space.habitat
        self._state = np.ascontiguousarray(state, dtype=float)
        self._generation = 0
        self._remember(model.values())
        self.journal = Journal(self._noted)
        self._history = History(self.history_length, len(state), self._watched())
        self._restart_history()

    def advance(self, steps: int = 1) -> None:
        """Take some steps.

        Parameters
        ----------
        steps : int
            How many; zero or more.

        Raises
        ------
        DivergedError
            If the population grows without bound. The run stays at its last finite state.
        """
        steps = whole_number("steps", steps, 0, 10**15)
        self._follow_model()
        unrecorded = max(steps - self.history_length, 0)
        if unrecorded:
            try:
                self._run(unrecorded, recorded=False)
            finally:
                self._restart_history()
        self._run(steps - unrecorded, recorded=True)
        if self._warns_of_remarks and self._generation >= self._remarks_due:
            self._warn_of_remarks()

    def _warn_of_remarks(self) -> None:
        """Give each remark once. The run is looked at ever less often, so that it costs little."""
        run = self.observe()
        self._remarks_due = self._generation + max(run.steady_for // 2, 1)
        for remark in self._model._remarks(run):
            if remark.text not in self._remarks_given:
                self._remarks_given.add(remark.text)
                warnings.warn(remark.text, RemarkWarning, stacklevel=3)

    def paint(self, patches: Iterable[int], value: float, variable: int = 0) -> None:
        """Set some patches by hand.

        Parameters
        ----------
        patches : iterable of int
            Numbered row by row, from 0. Those in the sea stay empty.
        value : float
            Their new density.
        variable : int
            Its place in `model.variables`.

        Raises
        ------
        InputError
            If there is no such patch or variable, or the model cannot hold the value.
        """
        state = self.state.copy()
        variable = whole_number("variable", variable, 0, len(state) - 1)
        places = [whole_number("A patch", each, 0, state[0].size - 1) for each in patches]
        state[variable].flat[places] = self._model._allowed("The painted value", value)
        self._state = self._model.as_state(state)
        self.journal.note(Stroke(self._generation, variable, tuple(places), float(value)))

    def ripple(self) -> None:
        """Lower every patch by up to 0.1%. An exactly uniform state stays so even if unstable."""
        state = self.state
        draws = Draws(self._seed, START)
        chance = self._model.space.uniform_on_land(draws, len(state), self._generation + 1)[0]
        self._state = state * (1 - 0.001 * chance)
        self.journal.note(Ripple(self._generation))

    def observe(self, variable: int = 0) -> Observed:
        """The run at this moment, with its recent history.

        Parameters
        ----------
        variable : int
            The one whose `series` is given, by its place in `model.variables`.

        Returns
        -------
        Observed
            Has `state`, `generations`, `means` shaped (generations, variables), and
            `series(patch)` for each of `probes`. Later steps leave it as it is.
        """
        state = self.state
        history = self._history
        events = self.journal.events
        last_event = events[-1].generation if events else 0
        steady_for = min(self._generation - last_event, len(history.rows))
        return Observed(
            state=state,
            generation=self._generation,
            means=history.means,
            values=history.values,
            watched=history.watched,
            probes=self._probes,
            steady_for=steady_for,
            variable=variable,
            seed=self._seed,
            held_at_zero=self._held_at_zero,
        )

    def restore(
        self, state: Any, generation: int, probes: Iterable[int], past: Array, journal: Journal
    ) -> None:
        """Take up a saved run, as `load_run` does.

        Parameters
        ----------
        state : array_like, shaped (variables, *shape)
            Where the run stood.
        generation : int
            The steps that it had taken.
        probes : iterable of int
            Its probed patches.
        past : ndarray, shaped (generations, variables, 1 + watched patches)
            Its history, oldest first, with the mean in front.
        journal : Journal
            What had been done to it from outside.

        Raises
        ------
        InputError
            If the state, the history or the journal does not fit the run.
        """
        self._follow_model()
        self._state = self._model.as_state(state)
        self._generation = whole_number("generation", generation, 0, 10**15)
        self.probes = tuple(probes)
        if past.shape[1:] != self._history.rows.shape[1:] or not 0 < len(past) <= generation + 1:
            raise InputError("The history does not fit the model and its probes.")
        if np.isinf(past).any():
            raise InputError("The history holds a density that is not finite.")
        if journal.events and journal.events[-1].generation > self._generation:
            raise InputError("The run's journal goes on beyond the run's last generation.")
        kept = np.array(past[-self.history_length :], dtype=float)
        self._history.replace(kept, self._history.watched)
        self.journal = journal

    def _watched(self) -> Indices:
        model = self._model
        if len(model.shape) == 1 and model.patch_count <= WATCH_ALL_UP_TO:
            return np.arange(model.patch_count)
        return np.array(sorted(self._probes), dtype=np.int64)

    def _restart_history(self) -> None:
        history = self._history
        row = np.empty((1, *history.rows.shape[1:]))
        StepRequest(1, watched=history.watched, record=row).note(0, self._state)
        row[0, :, 0] = self._model.space.on_land(self._state).mean(axis=1)
        history.replace(row, history.watched)

    def _run(self, steps: int, recorded: bool) -> None:
        if steps > _LONGEST_CALL:
            for done in range(0, steps, _LONGEST_CALL):
                self._run(min(_LONGEST_CALL, steps - done), recorded)
            return
        if steps == 0:
            return
        history = self._history
        record = history.room_for(steps if recorded else 0)
        request = StepRequest(
            steps,
            generation=self._generation,
            seed=self._seed,
            watched=history.watched,
            record=record,
        )
        try:
            with np.errstate(all="ignore"):
                state = self._model.advance(self._state, request)
            check_bounded(self._model, state)
        except DivergedError as error:
            if steps == 1:
                raise DivergedError(
                    f"{error}; the run stops after step {self._generation:,}."
                ) from None
        else:
            self._state = state
            self._generation += steps
            history.commit(len(record))
            if not request.held_at_zero <= self._held_at_zero:
                self._held_at_zero |= request.held_at_zero
                self._remarks_due = 0
            return
        # Halving finds the last step that can be taken.
        self._run(steps // 2, recorded)
        self._run(steps - steps // 2, recorded)

    def _remember(self, values: dict[str, Any]) -> None:
        self._values = values
        self._noted = _detached(values)
        self._held_at_zero: frozenset[int] = frozenset()
        has_remarks = type(self._model)._remarks is not Model._remarks
        self._remarks_due = 0 if has_remarks else math.inf
        self._editable_in_place = any(type(each) in (list, dict) for each in values.values())

    def _follow_model(self) -> None:
        values = self._model.values()
        if values is self._values and not self._editable_in_place:
            return
        self._model.check()
        changed = [name for name, value in values.items() if not same(value, self._noted[name])]
        if any(self._model.declaration(name).control.restarts for name in changed):
            self.reset()
            return
        self._remember(values)
        for name in changed:
            self.journal.note(Change(self._generation, name, self._noted[name]))

    def __repr__(self) -> str:
        return f"Simulation({self._model!r}, seed={self._seed}, generation={self.generation})"

    def _repr_markdown_(self) -> str:
        patches = self._model.space.on_land(self.state)
        rows = (
            f"| {name} | {values.min():.4g} | {values.mean():.4g} | {values.max():.4g} |"
            for name, values in zip(map(as_table_cell, self._model.variables), patches, strict=True)
        )
        model = code_span(repr(self._model))
        heading = f"{model}, seed {self._seed}, after **{self.generation:,}** steps\n"
        return "\n".join([heading, "| | least | mean | greatest |", "|---|---|---|---|", *rows])


def mute_remarks(simulation: Simulation) -> None:
    """Stop `simulation` from seeking remarks as it steps, for a caller that shows them itself."""
    simulation._warns_of_remarks = False
