"""Maps: grids with land, sea and coordinates."""
