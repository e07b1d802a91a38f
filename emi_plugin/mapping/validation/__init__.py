"""Folds, scores, and the simpler methods."""
