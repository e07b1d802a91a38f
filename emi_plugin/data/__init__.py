"""The types that all steps take and give, with their checks."""
