"""Measuring a raster: under features, on another grid, and in square metres."""
