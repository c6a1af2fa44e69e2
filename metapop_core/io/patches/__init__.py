"""Reads patches with places and areas (`read_patches`)."""
