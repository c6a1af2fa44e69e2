"""Chains and rectangular grids."""
