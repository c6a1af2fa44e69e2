"""Reads maps of habitat (`read_map`) and plain grids of numbers (`read_grid`)."""
