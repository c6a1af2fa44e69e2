"""Patch occupancy with a rescue effect (Keymer, Marquet & Johnson 1998)."""
