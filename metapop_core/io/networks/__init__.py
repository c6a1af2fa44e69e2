"""Reads networks of migration (`read_network`)."""
