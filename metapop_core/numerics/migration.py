"""Migration along the links of a network, in a form that vectors can follow."""

from typing import NamedTuple

import numpy as np

from metapop_core.numerics.jit import Array, Indices, keep_apart, keep_small, routine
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

    @classmethod
    def of(cls, migration: Array, sources: Indices, targets: Indices, rates: Array) -> "Coupling":
        """Either way, a patch sums its migrants in the order of their sources."""
        line, lane = np.divmod(targets, LINE)
        # The first source of a bundle may lie up to a line before patch 0.
        span = sources.max(initial=0) + LINE
        keys, bundle = np.unique(line * span + sources - lane + LINE - 1, return_inverse=True)
        if len(sources) <= _FEWEST_IN_BUNDLE * len(keys):
            order = np.lexsort((targets, sources - targets))
            return cls(migration, sources[order], targets[order], rates[order], keys[:0])
        table = np.zeros((len(keys), LINE))
        table[bundle, lane] = rates
        # Bundles with equal rates share them, so that a regular network's stay in the cache.
        rows = table.view(f"V{table.itemsize * LINE}")[:, 0]
        _, examples, kinds = np.unique(rows, return_index=True, return_inverse=True)
        bundles = np.searchsorted(keys, np.arange(line.max() + 2) * span)
        firsts = keys % span - (LINE - 1)
        return cls(migration, firsts, kinds * LINE, table[examples].reshape(-1), bundles)


@routine
def migrate(moving: Pointer, coupling: Coupling, patches: int, out: Pointer) -> None:
    """Add the net arrivals to `out`. Both need a line of finite numbers on either side."""
    keep_apart()
    keep_small()
    sources = pointer(coupling.sources)
    places = pointer(coupling.places)
    rates = pointer(coupling.rates)
    bundles = pointer(coupling.bundles)
    for variable in range(len(coupling.migration)):
        rate = coupling.migration[variable]
        if not rate:
            continue
        leaving = shifted(moving, variable * patches)
        arriving = shifted(out, variable * patches)
        if not len(coupling.bundles):
            for link in range(len(coupling.sources)):
                arriving[places[link]] += rate * rates[link] * leaving[sources[link]]
        for line in range(len(coupling.bundles) - 1):
            summed = load_line(arriving, line * LINE)
            for bundle in range(bundles[line], bundles[line + 1]):
                weights = load_line(rates, places[bundle]) * rate
                summed = summed + weights * load_line(leaving, sources[bundle])
            store(arriving, line * LINE, summed)
