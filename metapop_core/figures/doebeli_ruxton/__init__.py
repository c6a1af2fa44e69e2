"""Doebeli & Ruxton (1998), Figs 1 to 5."""

from metapop_core.figures.doebeli_ruxton import coupling, habitat, robustness

FIGURES = sorted(
    [*habitat.FIGURES, *robustness.FIGURES, *coupling.FIGURES], key=lambda figure: figure.number
)
