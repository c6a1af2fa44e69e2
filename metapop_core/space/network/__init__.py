"""Patches joined by rates of migration."""
