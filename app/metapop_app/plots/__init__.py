"""Charts of a run, and the drawing of any chart for the page or a file."""
