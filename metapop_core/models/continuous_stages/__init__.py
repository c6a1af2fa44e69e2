"""Stage-structured competition in continuous time (Utz, Kisdi & Doebeli 2007, appendix)."""
