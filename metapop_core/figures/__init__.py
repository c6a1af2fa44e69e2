"""The result figures of the five papers, recomputed, with their claims as checks."""

from metapop_core.figures import doebeli_killingback, doebeli_ruxton, jansen_lloyd, keymer, utz
from metapop_core.figures.base import Figure

_MODULES = (doebeli_killingback, doebeli_ruxton, utz, jansen_lloyd, keymer)
FIGURES: dict[str, Figure] = {
    figure.key: figure for module in _MODULES for figure in module.FIGURES
}
