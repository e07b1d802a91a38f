"""Boundaries, regression, correlation and petrophysics."""
