"""Juveniles that reach equilibrium within each season (Utz, Kisdi & Doebeli 2007)."""
