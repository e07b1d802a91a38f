"""From readings to layered models."""
