"""Surveys: their coils, files, errors and corrections."""
