"""Runs many starts until each rests on a stable equilibrium or cycle. One chunk of a census."""

from typing import Any

import numpy as np

from metapop_core.analysis.recognising import KnownEnds
from metapop_core.modelling.model import Model
from metapop_core.modelling.values import StepRequest
from metapop_core.numerics.draws import START, Draws, child_seed
from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.jacobians import advance_flat, are_stable, returns, units

# As shares of the typical density: a run rests once no patch moves more than AT_REST, and two
# states are one if no patch differs by more than SAME. The gap between the two allows for a run
# that closes in by only 0.002% a step.
AT_REST = 1e-10
SAME = 1e-5
_RESTLESS = 1e-3
_TRACE = 1e-90
_STEPS_BETWEEN_LOOKS = 100
_FIRST_LOOK_FOR_CYCLES = 800
# A run in a trap counts as settled only if it could have had this many steps more.
_STEPS_WITHIN_TRAP = 50_000
_MOST_SCOUTS = 640


def settle(
    model: Model, seed: int, first: int, count: int, max_steps: int, starts: Array | None
) -> dict[str, Any]:
    """The distinct `states` reached, their `periods`, and for each trial which it was, or -1."""
    if starts is None:
        starts = model.random_starts(Draws(seed, START), first, count)
    if model.without_noise is None:
        return _absorb(
            model, [child_seed(seed, first + each) for each in range(count)], starts, max_steps
        )
    runs = _Runs(model, starts.reshape(count, -1).T.copy(), max_steps)
    # Scouts find the common equilibria, so that the others can stop on coming close to one.
    for trials in np.split(
        np.arange(count), [min(count // 8, _MOST_SCOUTS)] if count >= 1024 else []
    ):
        runs.settle(trials)
    return {"states": runs.found, "periods": runs.found_periods, "outcomes": runs.outcomes}


class _Runs:
    """Many runs side by side, a column each, and the stable states found among them."""

    def __init__(self, model: Model, starts: Array, max_steps: int) -> None:
        self.model = model
        self.unit = units(model).astype(float)
        self.max_steps = max_steps
        self.ends = starts
        count = starts.shape[1]
        self.periods = np.zeros(count, np.int64)
        self.steps_taken = np.zeros(count, np.int64)
        self.outcomes = np.full(count, -1)
        self.inhabited = starts > 0
        self.found = np.empty((0, len(starts)))
        self.found_periods = np.empty(0, np.int64)

    def settle(self, trials: Indices) -> None:
        first_look = 0
        while len(trials):
            self._run_to_rest(trials, first_look)
            resting = trials[(self.periods[trials] > 0) & (self.outcomes[trials] < 0)]
            for period in np.unique(self.periods[resting]):
                self._keep_stable(resting[self.periods[resting] == period], int(period))
            # A run that rests on something unstable may only have stalled beside a saddle.
            trials = resting[
                (self.outcomes[resting] < 0) & (self.steps_taken[resting] < self.max_steps)
            ]
            first_look = max(4 * first_look, 400)
            # Or a patch underflowed to zero in a long transient, and could now recover.
            ends = self.ends[:, trials]
            traces = _TRACE * self.inhabited[:, trials]
            self.ends[:, trials] = np.where(np.abs(ends) < traces, traces, ends)

    def _run_to_rest(self, trials: Indices, first_look: int) -> None:
        """Run until each trial rests, cycles or is given up, but `first_look` steps at least."""
        model = self.model
        budget = self.max_steps - int(self.steps_taken[trials].min())
        steps = min(first_look, budget)
        next_search = _FIRST_LOOK_FOR_CYCLES
        states = self.ends.take(trials, axis=1)
        if steps:
            states = advance_flat(model, states, steps)
        known = self._known_ends(budget)
        restless_looks = np.zeros(len(trials))
        while len(trials):
            stride = max(min(max(_STEPS_BETWEEN_LOOKS, steps // 8), budget - steps), 1)
            before = advance_flat(model, states, stride - 1)
            states = advance_flat(model, before, 1)
            steps += stride
            change, outcomes = known.look(states, before, self.unit)
            self.outcomes[trials] = outcomes
            period = (change < AT_REST).astype(np.int64)
            done = (period > 0) | (outcomes >= 0) | ~np.isfinite(change) | (steps >= budget)
            if steps >= min(next_search, budget):
                # Only runs that still move much can be on a cycle.
                moving = np.flatnonzero(change > SAME)
                next_search = 2 * steps
                if len(moving):
                    gaps = returns(model, states[:, moving])
                    closest = gaps.min(axis=0)
                    period[moving] = np.where(
                        closest < AT_REST, (gaps < SAME).argmax(axis=0) + 1, 0
                    )
                    restless_looks[moving] += (closest > _RESTLESS) & (steps > self.max_steps / 16)
                    done |= (period > 0) | (restless_looks >= 2)
            if done.any():
                over = trials[done]
                is_new = done & (outcomes < 0)
                self.ends[:, trials[is_new]] = states.compress(is_new, axis=1)
                self.periods[over] = period[done]
                self.steps_taken[over] += steps
                trials = trials[~done]
                states = states.compress(~done, axis=1)
                restless_looks = restless_looks[~done]

    def _known_ends(self, budget: int) -> KnownEnds:
        widths = np.tile(SAME / 2 * self.unit, (len(self.found), 1))
        is_still = self.found_periods == 1
        # Traps repay their cost only if runs keep coming to the same few states.
        are_common = 0 < 2 * len(self.found) < (self.outcomes >= 0).sum()
        if are_common and budget >= _STEPS_WITHIN_TRAP:
            traps = self.model.trap_widths(self.found[is_still])
            is_wider = (traps >= widths[is_still]).all(axis=1, keepdims=True)
            widths[is_still] = np.where(is_wider, traps, widths[is_still])
        return KnownEnds.of(self.found, widths, self.unit)

    def _keep_stable(self, trials: Indices, period: int) -> None:
        # Rounding only spares work: it may split one state in two, which the catalogue rejoins.
        rounded = np.rint(self.ends[:, trials].T / self.unit * (4 / SAME)).astype(
            np.int64, order="C"
        )
        rows = rounded.view(f"V{rounded.shape[1] * 8}")[:, 0]
        _, examples, which = np.unique(rows, return_index=True, return_inverse=True)
        distinct = self.ends[:, trials[examples]]
        stable = are_stable(self.model, distinct, period)
        self.outcomes[trials] = np.where(stable, len(self.found) + np.cumsum(stable) - 1, -1)[which]
        self.found = np.concatenate([self.found, distinct.T[stable]])
        self.found_periods = np.append(self.found_periods, np.full(stable.sum(), period))


def _absorb(model: Model, seeds: list[int], starts: Array, max_steps: int) -> dict[str, Any]:
    """Where chance is the rule, an attractor is a state that can never be left."""
    states: list[Array] = []
    outcomes = []
    for seed, state in zip(seeds, starts, strict=True):
        done = 0
        while done < max_steps and not model.absorbed(state):
            steps = min(max(done, 64), max_steps - done)
            state = model.advance(state, StepRequest(steps, done, seed))
            done += steps
        if model.absorbed(state):
            outcomes.append(len(states))
            states.append(state)
        else:
            outcomes.append(-1)
    flat = np.reshape(states, (len(states), starts[0].size))
    return {
        "states": flat,
        "periods": np.ones(len(states), np.int64),
        "outcomes": np.array(outcomes),
    }
