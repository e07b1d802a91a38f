"""Neighbours, interpolation, grids and masks."""
