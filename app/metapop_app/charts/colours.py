"""Colours for light and dark pages and for files, all safe for colour-blind readers."""

# Hues after Okabe & Ito (2008), as (on white, on dark).
SERIES = {
    "blue": ("#0072b2", "#5aa9f0"),
    "orange": ("#d98a00", "#f0b030"),
    "green": ("#009e73", "#2fc79b"),
    "pink": ("#c2609a", "#e093c0"),
    "sky": ("#56b4e9", "#a8ddf7"),
    "red": ("#d5410e", "#ff7a4d"),
    "grey": ("#7a8290", "#98a1b0"),
    "ink": ("#1c2430", "#e8ecf2"),
    # A grey that is in none of the palettes, so that sea cannot be mistaken for a value.
    "sea": ("#c3ced9", "#8296ab"),
}
# Matplotlib's names of perceptually uniform maps.
PALETTES = {"density": "viridis", "habitat": "cividis", "signed": "RdBu_r"}
# For images whose cells are classes and not quantities.
CLASSES = ("#dfe3e9", "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#333333")
