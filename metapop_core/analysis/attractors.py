"""What a census found: attractors, their classes, and how many may have been missed."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from metapop_core.analysis.catalogue import Catalogue
from metapop_core.analysis.datasets import provenance
from metapop_core.display.notebook_repr import Pictured
from metapop_core.modelling.model import Model
from metapop_core.numerics.jit import Array, Indices
from metapop_core.theory.jacobians import spectral_radius

if TYPE_CHECKING:
    import xarray


def wilson_interval(hits: Any, trials: int) -> tuple[Any, Any]:
    """The 95% interval of a share (Wilson 1927)."""
    z = 1.959964
    middle = hits + z**2 / 2
    spread = z * np.sqrt(hits * (trials - hits) / trials + z**2 / 4)
    return np.maximum(middle - spread, 0) / (trials + z**2), (middle + spread) / (trials + z**2)


@dataclass(frozen=True, eq=False)
class AttractorClass:
    """Attractors that are shifts, reflections or rotations of each other. `len` counts them.

    Attributes
    ----------
    members : ndarray of int
        Their places in `Census.attractors`.
    hits : int
        The starts that reached any of them.
    share : float
        `hits` as a share of all starts.
    interval : tuple of float
        The 95% interval of `share` (Wilson 1927).
    period : int
        In steps; 1 for an equilibrium.
    state : ndarray, shaped (variables, *shape)
        A state of the commonest member.
    model : Model
        The model, without noise.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, census
    >>> pair = QuasiLocal(shape=(2,), alpha=1.0, dispersal=0.0)
    >>> mirrored = census(pair, trials=50).classes[0]
    >>> len(mirrored), mirrored.period, mirrored.share
    (2, 1, 1.0)
    """

    members: Indices
    hits: int
    share: float
    interval: tuple[float, float]
    period: int
    state: Array = field(repr=False)
    model: Model = field(repr=False)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def total(self) -> float:
        """The first variable, summed over patches."""
        return float(self.state[0].sum())

    @cached_property
    def spectral_radius(self) -> float:
        """The factor by which the slowest disturbance shrinks each step; NaN under chance."""
        if self.model.without_noise is None:
            return np.nan
        return spectral_radius(self.model, self.state, self.period) ** (1 / self.period)


class Census(Pictured):
    """The attractors that `census` reached, the commonest first.

    Attributes
    ----------
    model : Model
        A copy of the model, without noise.
    seed, trials : int
        The seed of the starts, and their number.
    count : int
        The number of attractors found. It is a lower bound if any start is `unresolved`.
    unresolved : int
        The starts that reached none.
    hits : ndarray of int, shaped (count,)
        The starts that reached each attractor.
    found_at : ndarray of int, shaped (count,)
        The number, from 1, of the first start to reach each.

    Examples
    --------
    >>> from metapop_core import QuasiLocal, census
    >>> found = census(QuasiLocal(shape=(2,), alpha=1.0, dispersal=0.0), trials=50)
    >>> found.summary()
    '2 attractors in 1 class from 50 starts.'
    >>> found.attractors.shape
    (2, 1, 2)
    """

    def __init__(
        self,
        catalogue: Catalogue,
        *,
        hits: list[int],
        found_at: list[int],
        trials: int,
        seed: int,
        max_steps: int,
    ) -> None:
        self.model = catalogue.model
        self.seed = seed
        self.trials = trials
        self._catalogue = catalogue
        self._max_steps = max_steps
        self._order = np.argsort(-np.array(hits, dtype=np.int64), kind="stable")
        self.hits: Indices = np.array(hits, dtype=np.int64)[self._order]
        self.found_at: Indices = np.array(found_at, dtype=np.int64)[self._order]
        self.count: int = len(self.hits)
        self.unresolved: int = self.trials - int(self.hits.sum())

    @cached_property
    def attractors(self) -> Array:
        """One state of each, shaped (count, variables, *shape)."""
        states = [self._catalogue.orbits[number][0] for number in self._order]
        return np.reshape(states, (self.count, len(self.model.variables), *self.model.shape))

    @cached_property
    def periods(self) -> Indices:
        """The period of each in steps, shaped (count,); 1 for an equilibrium."""
        return np.array([len(self._catalogue.orbits[number]) for number in self._order], np.int64)

    @property
    def shares(self) -> Array:
        """The share of all starts that reached each, shaped (count,)."""
        return self.hits / self.trials

    @property
    def intervals(self) -> Array:
        """The 95% interval of each share, shaped (count, 2)."""
        return np.column_stack(wilson_interval(self.hits, max(self.trials, 1)))

    @cached_property
    def classes(self) -> list[AttractorClass]:
        """The attractors grouped by symmetry, the commonest class first."""
        numbers = np.array(self._catalogue.classes(self.count), np.int64)[self._order]
        by_class = np.argsort(numbers, kind="stable")
        groups = np.split(by_class, np.flatnonzero(np.diff(numbers[by_class])) + 1)
        classes = []
        for members in groups if self.count else ():
            hits = int(self.hits[members].sum())
            first = members[0]
            low, high = wilson_interval(hits, self.trials)
            classes.append(
                AttractorClass(
                    members=members,
                    hits=hits,
                    share=hits / self.trials,
                    interval=(float(low), float(high)),
                    period=int(self.periods[first]),
                    state=self.attractors[first],
                    model=self.model,
                )
            )
        return sorted(classes, key=lambda each: -each.hits)

    @property
    def unseen_share(self) -> float:
        """The chance that one more start reaches a new attractor (Good 1953); NaN if none has."""
        if not self.count:
            return np.nan
        return float((self.hits == 1).sum() / max(self.trials, 1))

    @property
    def estimated_count(self) -> float:
        """A lower estimate of how many there are in all (Chao 1984, corrected for bias).

        It is NaN if no start was resolved.
        """
        if not self.count:
            return np.nan
        once = (self.hits == 1).sum()
        twice = (self.hits == 2).sum()
        return float(self.count + once * (once - 1) / (2 * (twice + 1)))

    def to_dataset(self) -> "xarray.Dataset":
        """The census as an `xarray.Dataset` along "attractor", with its scenario in `attrs`."""
        import xarray

        kind = np.zeros(self.count, np.int64)
        for number, each in enumerate(self.classes):
            kind[each.members] = number
        columns = {
            "class": kind,
            "period": self.periods,
            "hits": self.hits,
            "share": self.shares,
            "share_low": self.intervals[:, 0],
            "share_high": self.intervals[:, 1],
            "found_at": self.found_at,
            "total": self.attractors[:, 0].reshape(self.count, self.model.patch_count).sum(axis=1),
        }
        state = (("attractor", "variable", *self.model.dimensions), self.attractors)
        names = ("trials", "unresolved", "unseen_share", "estimated_count")
        return xarray.Dataset(
            {**{name: ("attractor", values) for name, values in columns.items()}, "state": state},
            {"attractor": np.arange(self.count), "variable": list(self.model.variables)},
            {
                **provenance("census", self.model, "random", self.seed),
                **{name: getattr(self, name) for name in names},
                "max_steps": self._max_steps,
                "summary": self.summary(),
            },
        )

    def summary(self) -> str:
        """The counts in words, and how likely it is that attractors were missed."""

        def counted(count: int, one: str, many: str) -> str:
            return f"{count:,} {one if count == 1 else many}"

        if not self.trials:
            return "No start has been followed yet."
        if not self.count:
            starts = counted(self.trials, "start", "starts")
            return f"Unresolved: from {starts}, no run {self._why_unresolved()}"
        found = counted(self.count, "attractor", "attractors")
        text = (
            f"{found} in {counted(len(self.classes), 'class', 'classes')} from "
            f"{counted(self.trials, 'start', 'starts')}"
        )
        if self.unresolved:
            text = f"At least {text}; {self.unresolved:,} unresolved, which may lead to others"
        if self.unseen_share >= 0.001:
            text += (
                f". One more start has a {self.unseen_share:.1%} chance of finding a new one, and "
                f"there are probably at least {float(f'{self.estimated_count:.3g}'):,.0f}"
            )
        elif self.count and self.trials >= 1000:
            text += ". One more start has less than a 0.1% chance of finding a new one"
        return text + "."

    def _why_unresolved(self) -> str:
        if self.model.without_noise is None:
            return "reached a state that it cannot leave, so the number of attractors is unknown."
        return (
            "settled on a stable state or short cycle, so the number of attractors is unknown. "
            "The runs may be chaotic, neutral, slow, unbounded or cycling in continuous time."
        )

    def __repr__(self) -> str:
        return f"Census({self.summary()})"

    def _repr_markdown_(self) -> str:
        if not self.count:
            return self.summary()
        rows = (
            f"| {len(each)} | {each.period} | {each.total:.7g} | {each.share:.1%} |"
            for each in self.classes[:12]
        )
        return "\n".join(
            [self.summary(), "", "| copies | period | total | share |", "|---|---|---|---|", *rows]
        )
