"""Reads observed time series (`read_series`)."""
