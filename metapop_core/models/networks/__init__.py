"""Predators and prey on any network of patches (Jansen & Lloyd 2000)."""
