"""Shares the cores among visitors, and holds their work to its budget."""
