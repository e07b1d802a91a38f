"""From readings and models to thickness and other properties."""
