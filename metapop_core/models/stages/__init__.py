"""Stage-structured competition with seasons (Utz, Kisdi & Doebeli 2007)."""
