"""Keymer, Marquet & Johnson (1998), Figs 2 to 7."""

from metapop_core.figures.keymer import rescue, runs, surveys

FIGURES = sorted(
    [*rescue.FIGURES, *runs.FIGURES, *surveys.FIGURES], key=lambda figure: figure.number
)
