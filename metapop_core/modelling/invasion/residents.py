"""Which variables are rare together, and the equilibrium of the others without them."""

import heapq
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from metapop_core import budget
from metapop_core.errors import InputError
from metapop_core.modelling.invasion.dynamics import SteppedDynamics
from metapop_core.modelling.model import density_variables
from metapop_core.numerics.jit import Array

ResidentKind: TypeAlias = Literal["none", "stable", "unstable", "stated"]

# The residents run for at most so many steps, and so many seconds by the model's declared cost.
_MOST_STEPS = 4096
_MOST_SECONDS = 2.0
_MOST_SETS = 200
# A change below this share of a variable's size counts as rest.
_AT_REST = 1e-10
# Residents are moved by this share, to see whether they return.
_NUDGE = 0.01


class Resident(NamedTuple):
    """The equilibrium that an invader meets, shaped (variables, patches of land).

    Its `kind` is "none" if nobody else is there, "stable" if a run approaches it,
    "unstable" if a run does not, and "stated" if it is one of many, and the start chose it.
    """

    state: Array
    kind: ResidentKind


def names_of(dynamics: SteppedDynamics, rows: tuple[int, ...] | list[int]) -> str:
    """Return the names of these variables for a sentence, as in "E, A and I"."""
    *others, last = (dynamics.model.variables[each] for each in rows)
    return f"{', '.join(others)} and {last}" if others else last


def absent_sets(dynamics: SteppedDynamics, variable: int) -> Iterator[tuple[int, ...]]:
    """Yield sets of densities that hold `variable`, and stay at 0 once all their members are 0.

    The infected I of an SEIR epidemic stay absent only if the exposed E are, so {E, I} is such a
    set. Smaller sets come first. If there is none, `InputError` says why.
    """
    densities = density_variables(dynamics.model)
    size = dynamics.model.space.land_count
    # Uneven values, so that no two terms cancel by chance.
    wobble = np.sin(np.arange(1.0, len(dynamics.typical) + 1) ** 2)
    generic = np.outer(dynamics.typical * (0.6 + 0.3 * wobble), np.ones(size))

    def arrivals(absent: set[int] | tuple[int, ...]) -> Array:
        """Return each variable's largest result when the `absent` ones are 0."""
        state = generic.copy()
        state[list(absent)] = 0
        results = np.nan_to_num(dynamics.results(state), posinf=1, neginf=-1)
        return np.where(results.max(axis=1) > 0, results.max(axis=1), results.min(axis=1))

    queue: list[tuple[int, tuple[int, ...]]] = [(1, (variable,))]
    seen: set[tuple[int, ...]] = set()
    is_found = False
    while queue and len(seen) < _MOST_SETS:
        rare = heapq.heappop(queue)[1]
        if rare in seen:
            continue
        seen.add(rare)
        leaks = arrivals(rare)
        leaking = next((each for each in rare if leaks[each] > 0), None)
        if leaking is None:
            is_found = True
            yield rare
            continue
        others = [each for each in densities if each not in rare]
        if arrivals(set(densities))[leaking] > 0:
            continue
        # A variable that supplies it alone must be absent too. Of several that are needed
        # together, as S and I are for an infection, any one will do.
        alone = [each for each in others if arrivals(set(densities) - {each})[leaking] > 0]
        choices = [alone] if alone else [[each] for each in others]
        for added in choices:
            if alone or arrivals((*rare, *added))[leaking] != leaks[leaking]:
                heapq.heappush(queue, (len(rare) + len(added), tuple(sorted((*rare, *added)))))
    if not is_found:
        name = dynamics.model.variables[variable]
        raise InputError(
            f"{name} is supplied even where there is none, as by immigration. So it is never "
            "absent, and has no need to invade."
        )


def resident_without(dynamics: SteppedDynamics, rare: tuple[int, ...]) -> Resident:
    """Return the equilibrium that the other variables reach from the model's start."""
    count = len(dynamics.typical)
    others = [each for each in range(count) if each not in rare]
    if not others:
        resident = Resident(np.zeros((count, dynamics.model.space.land_count)), "none")
    else:
        start = dynamics.stated_start()
        start[list(rare)] = 0
        resident = _Search(dynamics, rare, others).resident_from(start)
    results = dynamics.results(resident.state)[list(rare)]
    if results.max() > 0:
        raise InputError(
            f"The other variables supply {names_of(dynamics, rare)} even where there is none, so "
            "there is no need to invade."
        )
    if results.min() < 0:
        raise InputError(
            f"The equations take from {names_of(dynamics, rare)} even where there is none, as a "
            "fixed harvest does. So a rare population is lost at once, and has no growth rate."
        )
    return resident


class _Search(NamedTuple):
    """The search for an equilibrium of the `others` without the `rare` variables."""

    dynamics: SteppedDynamics
    rare: tuple[int, ...]
    others: list[int]

    def _sizes(self, state: Array) -> Array:
        """Return the scale of each variable, shaped (variables, 1)."""
        return np.maximum(np.abs(state).max(axis=1), 1e-3 * self.dynamics.typical)[:, None]

    def _distance(self, state: Array, target: Array) -> float:
        return float(np.abs((state - target) / self._sizes(target)).max())

    def _is_at_rest(self, state: Array) -> bool:
        change = self.dynamics.change(state) / self._sizes(state)
        return bool(np.abs(change[self.others]).max() <= _AT_REST)

    def resident_from(self, start: Array) -> Resident:
        if not self._is_at_rest(start):
            found = self._reached_from(start)
        else:
            found = self._reached_from(start * (1 - _NUDGE))
            if found is None or self._distance(found.state, start) < 3 * _NUDGE:
                found = Resident(start, "unstable" if found is None else found.kind)
        if found is None:
            raise InputError(
                f"Without {names_of(self.dynamics, self.rare)}, no equilibrium of "
                f"{names_of(self.dynamics, self.others)} was found: they grow without bound, or "
                "never settle. So there is no steady state to invade."
            )
        if found.kind == "stable" and not found.state.any():
            return Resident(found.state, "none")
        if found.kind == "stable" and self._is_one_of_many(found.state):
            return Resident(found.state, "stated")
        return found

    def _is_one_of_many(self, state: Array) -> bool:
        """Whether the state stays at rest if some or all of its variables are a little smaller."""
        present = [each for each in self.others if state[each].any()]
        for rows in [[each] for each in present] + [present] * (len(present) > 1):
            nudged = state.copy()
            nudged[rows] *= 1 - _NUDGE
            if self._is_at_rest(nudged):
                return True
        return False

    def _reached_from(self, start: Array) -> Resident | None:
        """Run for ever longer spells, and finish by Newton's method once the run is close."""
        dynamics = self.dynamics
        most = min(_MOST_STEPS, max(64, _MOST_SECONDS / dynamics.model.step_cost()))
        state, spell = start, 8
        while not self._is_at_rest(state):
            before, state = state, dynamics.advanced(state, spell)
            if not np.abs(state).max() < min(dynamics.model.largest_value, 1e100):
                return None
            spell *= 2
            is_last = spell > most
            if is_last or (spell > 64 and self._distance(before, state) < 1e-3):
                root = self._root_near(state, before)
                if root is not None and self._approaches(before, state, root):
                    return Resident(root, "stable")
            if is_last:
                root = self._root_near(self._mean_of_run(state), before)
                return None if root is None else Resident(root, "unstable")
        return Resident(self._tidied(state), "stable")

    def _approaches(self, before: Array, after: Array, root: Array) -> bool:
        """Whether a run closes in on `root`. A cycle may seem to, so its next steps count too."""
        was = self._distance(before, root)
        for _ in range(8):
            if self._distance(after, root) > max(0.95 * was, 1e-8):
                return False
            after = self.dynamics.advanced(after, 3)
        return True

    def _mean_of_run(self, state: Array) -> Array:
        total = np.zeros_like(state)
        for _ in range(64):
            state = self.dynamics.advanced(state, 1)
            total += state
        return total / 64

    def _tidied(self, state: Array) -> Array:
        """Return `state` with exact zeros for the variables that have all but died out."""
        is_gone = np.abs(state).max(axis=1) < 1e-6 * self.dynamics.typical
        tidy = np.where(is_gone[:, None], 0.0, state)
        return tidy if self._is_at_rest(tidy) else state

    def _root_near(self, guess: Array, before: Array) -> Array | None:
        """Return an equilibrium near `guess` that lacks only variables falling since `before`."""
        from scipy.optimize import NoConvergence, newton_krylov

        rows, sizes = self.others, self._sizes(guess)[self.others]
        is_density = np.isin(rows, density_variables(self.dynamics.model))[:, None]

        def state_of(scaled: Array) -> Array:
            state = np.zeros_like(guess)
            state[rows] = sizes * np.where(is_density, np.abs(scaled), scaled)
            return state

        def change(scaled: Array) -> Array:
            budget.check()
            # Mirrored at 0, so that Newton's method can cross it without a negative density.
            signs = np.where(is_density & (scaled < 0), -1, 1)
            return signs * self.dynamics.change(state_of(scaled))[rows] / sizes

        try:
            with np.errstate(all="ignore"):
                scaled = newton_krylov(change, guess[rows] / sizes, f_tol=_AT_REST / 10, maxiter=40)
        except (NoConvergence, ValueError, ArithmeticError):
            return None
        root = self._tidied(state_of(scaled))
        peaks = [np.abs(each[rows]).max(axis=1) for each in (before, guess, root)]
        is_lost = (peaks[2] < 1e-6 * peaks[1]) & (peaks[1] >= peaks[0])
        return None if is_lost.any() else root
