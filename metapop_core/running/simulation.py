"""A model, a state, a seed and a bounded history."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from metapop_core.display.pictured import Pictured
from metapop_core.errors import DivergedError, InputError, unknown
from metapop_core.modelling.checking import densities, same, whole_number
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import Observed, StepRequest
from metapop_core.numerics.draws import LARGEST_SEED, START, Draws
from metapop_core.numerics.jit import Array, Indices
from metapop_core.running.history import History
from metapop_core.running.journal import Change, Journal, Ripple, Stroke

# A chain or network up to this size has every patch recorded, for its space-time picture.
WATCH_ALL_UP_TO = 1024
# Ctrl-C is only noticed between calls to a kernel.
_LONGEST_CALL = 8192


def checked_seed(seed: Any) -> int:
    return whole_number("seed", seed, 0, LARGEST_SEED)


def checked_start(model: Model, initial: Any) -> str | Array:
    """The name of one of the model's starts, or a state of the right shape."""
    if initial is None:
        return next(iter(model.starts))
    if not isinstance(initial, str):
        return model.as_state(initial)
    if initial not in model.starts:
        raise unknown("start", initial, model.starts)
    return initial


class Simulation(Pictured):
    """A run of `model`, from a named start or an array.

    The run depends on the model, the start and the seed alone: n steps and then m equal n + m.
    Noise depends on the seed but not on the start, so two starts can share it. Changing a
    parameter of `model` acts from the next step; changing its size starts the run afresh.
    The last `history` generations of the mean and of the probed patches are kept.
    """

    def __init__(
        self, model: Model, seed: int = 0, initial: Any = None, history: int = 2048
    ) -> None:
        if not isinstance(model, Model):
            raise TypeError(f"A simulation needs a model such as QuasiLocal(), not {model!r}.")
        self._model, self._seed = model, checked_seed(seed)
        self.history_length = whole_number("history", history, 1, 10**9)
        self._initial = checked_start(model, initial)
        self._probes: tuple[int, ...] = ()
        self._state: Array = np.empty(0)
        self.reset()

    @property
    def model(self) -> Model:
        return self._model

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def initial(self) -> str | Array:
        return self._initial

    @property
    def state(self) -> Array:
        """Shaped (variables, *shape). A step makes a new array and leaves this one as it is."""
        self._follow_model()
        return self._state

    @property
    def generation(self) -> int:
        self._follow_model()
        return self._generation

    @property
    def probes(self) -> tuple[int, ...]:
        """The patches, numbered row by row, whose history is kept."""
        return self._probes

    @probes.setter
    def probes(self, patches: Iterable[int]) -> None:
        last = self.state[0].size - 1
        self._probes = tuple(dict.fromkeys(whole_number("A probe", p, 0, last) for p in patches))
        self._history.watch(self._watched(), self._state)

    def reset(self) -> None:
        """Go back to the start, with the parameters as they are now."""
        model, initial = self._model, self._initial
        model.check()
        named = isinstance(initial, str)
        state = (
            model.start(str(initial), Draws(self._seed, START))
            if named
            else model.as_state(initial)
        )
        if state.shape != self._state.shape:
            self._probes = model.default_probes()
        self._state, self._generation = np.ascontiguousarray(state, dtype=float), 0
        self._values = model.values()
        self.journal = Journal(self._values)
        self._history = History(self.history_length, len(state), self._watched())
        self._restart_history()

    def advance(self, steps: int = 1) -> None:
        """Take `steps` steps. Unbounded growth raises `DivergedError` at the last finite state."""
        steps = whole_number("steps", steps, 0, 10**15)
        self._follow_model()
        unrecorded = max(steps - self.history_length, 0)
        if unrecorded:
            try:
                self._run(unrecorded, recorded=False)
            finally:
                self._restart_history()
        self._run(steps - unrecorded, recorded=True)

    def paint(self, patches: Iterable[int], value: float, variable: int = 0) -> None:
        """Set some patches, numbered row by row, to `value`."""
        state = self.state.copy()
        variable = whole_number("variable", variable, 0, len(state) - 1)
        places = [whole_number("A patch", each, 0, state[0].size - 1) for each in patches]
        state[variable].flat[places] = densities("The painted value", value)
        self._state = self._model.as_state(state)
        self.journal.note(Stroke(self._generation, variable, tuple(places), float(value)))

    def ripple(self) -> None:
        """Lower every patch by up to 0.1%. An exactly uniform state stays so even if unstable."""
        state = self.state
        chance = Draws(self._seed, START).uniform(state.shape, self._generation + 1)[0]
        self._state = state * (1 - 0.001 * chance)
        self.journal.note(Ripple(self._generation))

    def observe(self, variable: int = 0) -> Observed:
        state, history = self.state, self._history
        events = self.journal.events
        steady_for = min(
            self._generation - (events[-1].generation if events else 0), len(history.rows)
        )
        return Observed(
            state,
            self._generation,
            history.means,
            history.values,
            history.watched,
            self._probes,
            steady_for,
            variable,
        )

    def restore(
        self, state: Any, generation: int, probes: Iterable[int], past: Array, journal: Journal
    ) -> None:
        """Take up a saved run: its state, and its history as `History.rows` gives it."""
        self._follow_model()
        self._state = self._model.as_state(state)
        self._generation = whole_number("generation", generation, 0, 10**15)
        self.probes = tuple(probes)
        if past.shape[1:] != self._history.rows.shape[1:] or not 0 < len(past) <= generation + 1:
            raise InputError("The history does not fit the model and its probes.")
        self._history.replace(np.array(past, dtype=float), self._history.watched)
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
        request = StepRequest(steps, self._generation, self._seed, history.watched, record)
        try:
            with np.errstate(all="ignore"):
                state = self._model.advance(self._state, request)
            if not state.max() <= self._model.largest_value:
                raise DivergedError("The population grows without bound")
        except DivergedError as error:
            if steps == 1:
                raise DivergedError(
                    f"{error}; the run stops after step {self._generation:,}."
                ) from None
        else:
            self._state = state
            self._generation += steps
            history.commit(len(record))
            return
        # Halving finds the last step that can be taken.
        self._run(steps // 2, recorded)
        self._run(steps - steps // 2, recorded)

    def _follow_model(self) -> None:
        values = self._model.values()
        if values is self._values:
            return
        self._model.check()
        changed = [name for name, value in values.items() if not same(value, self._values[name])]
        if any(self._model.declaration(name).control.restarts for name in changed):
            self.reset()
            return
        self._values = values
        for name in changed:
            self.journal.note(Change(self._generation, name, values[name]))

    def __repr__(self) -> str:
        return f"Simulation({self._model!r}, seed={self._seed}, generation={self.generation})"

    def _repr_markdown_(self) -> str:
        rows = (
            f"| {name} | {values.min():.4g} | {values.mean():.4g} | {values.max():.4g} |"
            for name, values in zip(self._model.variables, self.state, strict=True)
        )
        heading = f"`{self._model!r}`, seed {self._seed}, after **{self.generation:,}** steps\n"
        return "\n".join([heading, "| | least | mean | greatest |", "|---|---|---|---|", *rows])
