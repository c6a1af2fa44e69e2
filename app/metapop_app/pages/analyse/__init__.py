"""The Analyse page, with one module for each of its tabs."""
