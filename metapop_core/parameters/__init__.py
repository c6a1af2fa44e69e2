"""Declared parameters, from which controls, links, files and sweeps are derived."""
