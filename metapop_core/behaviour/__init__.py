"""Finds out what a run is doing: at rest, cycling, chaotic or dying out."""
