"""Two patches that exchange offspring (Doebeli & Ruxton 1998)."""
