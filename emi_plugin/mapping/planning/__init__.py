"""Where to probe."""
