"""The ellipsoid, the EASE2 grids, J2000 time and the water mask."""
