"""The charts of a run, and the drawing of any chart for a page, a notebook or a file."""
