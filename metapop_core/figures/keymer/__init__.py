"""Keymer, Marquet & Johnson (1998), Figs 2 to 7."""

from metapop_core.figures.keymer import runs, surveys

FIGURES = sorted([*runs.FIGURES, *surveys.FIGURES], key=lambda figure: figure.number)
