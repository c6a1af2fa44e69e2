"""Migration along the links of a network, in a form that vectors can follow."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import (
    Array,
    Indices,
    any_int,
    inline,
    keep_apart,
    keep_small,
    routine,
)
from metapop_core.numerics.simd import LINE, Pointer, load_line, pointer, shifted, store

# Bundles are used if they hold at least this many links on average.
_FEWEST_IN_BUNDLE = 3


class Coupling(NamedTuple):
    """M X C: each variable's migration rate, and the entries of C that are not zero.

    A bundle is a stretch of a diagonal of C: the links from `LINE` patches in a row to a line of
    patches. A network with few such stretches is held link by link.
    """

    migration: Array
    sources: Indices  # of each link, or the first of each bundle
    places: Indices  # each link's target, or where in `rates` each bundle's are
    rates: Array
    bundles: Indices  # where those of each line of patches begin, and their end; or nothing
    repeats: Indices  # for each line, how many from it on have its three bundles, moved along

    @classmethod
    def of(cls, migration: Array, sources: Indices, targets: Indices, rates: Array) -> "Coupling":
        """Either way, a patch sums its migrants in the order of their sources."""
        line, lane = np.divmod(targets, LINE)
        # The first source of a bundle may lie up to a line before patch 0.
        span = sources.max(initial=0) + LINE
        keys, bundle = np.unique(line * span + sources - lane + LINE - 1, return_inverse=True)
        if len(sources) <= _FEWEST_IN_BUNDLE * len(keys):
            order = np.lexsort((targets, sources - targets))
            return cls(migration, sources[order], targets[order], rates[order], keys[:0], keys[:0])
        table = np.zeros((len(keys), LINE))
        table[bundle, lane] = rates
        # Bundles with equal rates share them, so that a regular network's stay in the cache.
        rows = table.view(f"V{table.itemsize * LINE}")[:, 0]
        _, examples, kinds = np.unique(rows, return_index=True, return_inverse=True)
        bundles = np.searchsorted(keys, np.arange(line.max() + 2) * span)
        firsts = keys % span - (LINE - 1)
        repeats = _repeats(bundles, firsts, kinds)
        return cls(migration, firsts, kinds * LINE, table[examples].reshape(-1), bundles, repeats)


def _repeats(bundles: Indices, firsts: Indices, kinds: Indices) -> Indices:
    """Along most of a ring or a chain, each line of patches has the same three bundles."""
    has_three = np.diff(bundles) == 3
    own = np.minimum(bundles[:-1, None] + np.arange(3), len(firsts) - 1)
    is_moved = (np.diff(firsts[own], axis=0) == LINE) & (np.diff(kinds[own], axis=0) == 0)
    goes_on = has_three[:-1] & has_three[1:] & is_moved.all(axis=1)
    lasts = np.flatnonzero(~np.append(goes_on, False))
    lines = np.arange(len(has_three))
    return lasts[np.searchsorted(lasts, lines)] - lines + 1


@inline
def _along_a_chain(
    leaving: Pointer, arriving: Pointer, coupling: Coupling, rate: float, line: int
) -> None:
    """Migration into the lines that repeat `line`, with their rates kept in registers."""
    places = shifted(pointer(coupling.places), coupling.bundles[line])
    sources = shifted(pointer(coupling.sources), coupling.bundles[line])
    rates = pointer(coupling.rates)
    left = shifted(leaving, sources[0])
    middle = shifted(leaving, sources[1])
    right = shifted(leaving, sources[2])
    from_left = load_line(rates, places[0]) * rate
    from_middle = load_line(rates, places[1]) * rate
    from_right = load_line(rates, places[2]) * rate
    target = shifted(arriving, line * LINE)
    for at in range(0, coupling.repeats[line] * LINE, LINE):
        summed = load_line(target, at) + from_left * load_line(left, at)
        summed = summed + from_middle * load_line(middle, at)
        store(target, at, summed + from_right * load_line(right, at))


@routine
def migrate(moving: Pointer, coupling: Coupling, patches: int, out: Pointer) -> None:
    """Add the net arrivals to `out`. Both need a line of finite numbers on either side."""
    keep_apart()
    keep_small()
    sources = pointer(coupling.sources)
    places = pointer(coupling.places)
    rates = pointer(coupling.rates)
    bundles = pointer(coupling.bundles)
    repeats = pointer(coupling.repeats)
    for variable in range(len(coupling.migration)):
        rate = coupling.migration[variable]
        if not rate:
            continue
        leaving = shifted(moving, variable * patches)
        arriving = shifted(out, variable * patches)
        if not len(coupling.bundles):
            for link in range(len(coupling.sources)):
                arriving[places[link]] += rate * rates[link] * leaving[sources[link]]
        line = any_int(0)
        while line < len(coupling.repeats):
            if repeats[line] > 1:
                _along_a_chain(leaving, arriving, coupling, rate, line)
            else:
                summed = load_line(arriving, line * LINE)
                for bundle in range(bundles[line], bundles[line + 1]):
                    weights = load_line(rates, places[bundle]) * rate
                    summed = summed + weights * load_line(leaving, sources[bundle])
                store(arriving, line * LINE, summed)
            line += repeats[line]
