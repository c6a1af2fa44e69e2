"""Doebeli & Killingback (2003), Figs 1 to 8."""

from metapop_core.figures.doebeli_killingback import (
    competition,
    counts,
    noise,
    patterns,
    thresholds,
)

FIGURES = sorted(
    [*thresholds.FIGURES, *patterns.FIGURES, *counts.FIGURES, *competition.FIGURES, *noise.FIGURES],
    key=lambda figure: figure.number,
)
