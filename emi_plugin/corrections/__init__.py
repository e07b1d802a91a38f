"""From readings as logged to readings that can be interpreted."""
