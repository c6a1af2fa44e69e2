"""Long-range dispersal (Doebeli & Ruxton 1998)."""
