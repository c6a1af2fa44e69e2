"""Models typed as a few lines of equations: read, compiled and differentiated here."""
