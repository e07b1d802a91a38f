"""Samples and their units, readings and covariates at the cells, and the area to map."""
