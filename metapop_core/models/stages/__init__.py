"""Competition between adults and juveniles (Utz, Kisdi & Doebeli 2007)."""
