"""Quasi-local competition (Doebeli & Killingback 2003)."""
