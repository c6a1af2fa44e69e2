"""How many attractors a model has, and how often random starts reach each."""

import functools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from metapop_core.analysis.attractors import Census
from metapop_core.analysis.catalogue import Catalogue
from metapop_core.analysis.census_starts import wide_starts
from metapop_core.analysis.settling import settle
from metapop_core.errors import InputError
from metapop_core.files import PathLike
from metapop_core.modelling.model import Model, is_forced
from metapop_core.modelling.registry import described_key
from metapop_core.numerics.jit import Array
from metapop_core.parameters.checking import whole_number
from metapop_core.running.checkpoint import Checkpoint
from metapop_core.running.fingerprint import fingerprint
from metapop_core.running.jobs import CHUNK_SECONDS, Job, run_job
from metapop_core.running.simulation import checked_seed

MAX_STEPS = 100_000
_USUAL_STEPS = 1000


class CensusJob(Job[Census]):
    """A `census` as a job, each chunk of which settles some of the starts."""

    def __init__(
        self, model: Model, trials: int, seed: int, max_steps: int = MAX_STEPS, initial: Any = None
    ) -> None:
        super().__init__()
        if is_forced(model):
            raise InputError(
                "These equations depend on the time t, so a state that stands still or repeats "
                "now may not do so later, and attractors cannot be counted."
            )
        self.model = model.changed(**model.without_noise or {})
        self.seed = checked_seed(seed)
        self.trials = whole_number("trials", trials, 1, 10**9)
        self.max_steps = whole_number("max_steps", max_steps, 1, 10**9)
        self._starts = None if initial is None else self._checked_starts(initial)
        self._wide = wide_starts(self.model) if initial is None else None
        self.catalogue = Catalogue(self.model)
        self.hits: list[int] = []
        self.found_at: list[int] = []
        self.trials_done = 0
        steps = self.max_steps if model.without_noise is None else min(_USUAL_STEPS, self.max_steps)
        self.estimated_seconds = self.trials * (steps * self.model.step_cost() + 1e-5)
        trial_seconds = steps * self.model.replicate_cost() + 5e-6
        self._chunk_size = int(np.clip(CHUNK_SECONDS / trial_seconds, 1, 16_384))
        self.chunk_count = -(-self.trials // self._chunk_size)

    def _checked_starts(self, initial: Any) -> Array:
        given = self.model._allowed("initial", initial)
        size = len(self.model.variables) * self.model.patch_count
        if given.size == size and given.ndim <= 1 + len(self.model.shape):
            state = self.model.as_state(given)
            return np.broadcast_to(state, (self.trials, *state.shape))
        if given.ndim == 0 or len(given) != self.trials:
            raise InputError(
                f"initial must be one state, or one for each of the {self.trials:,} trials."
            )
        return np.array([self.model.as_state(each) for each in given])

    def identity(self) -> Any:
        return [
            "census",
            described_key(self.model),
            fingerprint(type(self.model)),
            self.model.plain_values(),
            self.seed,
            self.trials,
            self.max_steps,
            self._starts,
            *(self._wide or ()),
        ]

    def chunk(self, index: int) -> Callable[[], Any]:
        first = index * self._chunk_size
        count = min(self._chunk_size, self.trials - first)
        if self._wide:
            return functools.partial(
                self._wide.settle, self.model, self.seed, first, count, self.max_steps
            )
        starts = None if self._starts is None else self._starts[first : first + count]
        return functools.partial(
            settle, self.model, self.seed, first, count, self.max_steps, starts
        )

    def absorb(self, part: Any) -> None:
        outcomes, firsts, counts = np.unique(
            part["outcomes"], return_index=True, return_counts=True
        )
        for at in np.argsort(firsts):
            outcome = outcomes[at]
            if outcome < 0:
                continue
            number = self.catalogue.enter(part["states"][outcome], int(part["periods"][outcome]))
            if number == len(self.hits):
                self.hits.append(0)
                self.found_at.append(self.trials_done + int(firsts[at]) + 1)
            self.hits[number] += int(counts[at])
        self.trials_done += len(part["outcomes"])

    def result(self) -> Census:
        return Census(
            self.catalogue,
            hits=self.hits,
            found_at=self.found_at,
            trials=self.trials_done,
            seed=self.seed,
            max_steps=self.max_steps,
        )


def census(
    model: Model,
    trials: int = 1000,
    seed: int = 0,
    *,
    initial: Any = None,
    max_steps: int = MAX_STEPS,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
) -> Census:
    """Run random starts to rest, without noise, and count the stable states and cycles.

    For typed equations and your own classes, if the usual random starts would miss a stable state
    of `equilibria`, they are drawn from a range that holds all equilibria, and one lies beside each
    stable one.

    Parameters
    ----------
    model : Model
        It is not changed. If it runs on chance, an attractor is a state that cannot be left.
    trials : int
        The number of starts.
    seed : int
        Decides the starts.
    initial : array_like, optional
        Replaces the random starts: one state, shaped (variables, *shape), or one for each trial.
    max_steps : int
        A run that is by then on no stable state, or cycle of up to 64 steps, is unresolved.
    executor : concurrent.futures.Executor, optional
        Does the work; by default, a thread for each core. The result does not depend on it.
    checkpoint : path, optional
        A folder for finished work, from which an interrupted census resumes.

    Returns
    -------
    Census
        Has `count`, `attractors`, `shares`, `classes` and `unresolved`. Attractors with small
        basins may be missed: see its `unseen_share`.

    Raises
    ------
    InputError
        If a number is out of range, `initial` does not fit, the folder cannot be made, or the
        equations depend on time.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, census
    >>> census(QuasiLocal(shape=(2,), alpha=1.0, dispersal=0.0), trials=50)
    Census(2 attractors in 1 class from 50 starts.)
    """
    job = CensusJob(model, trials, seed, max_steps, initial)
    return run_job(job, executor, Checkpoint(checkpoint, job.identity()) if checkpoint else None)
