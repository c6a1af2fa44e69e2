"""Patches with places and areas."""
