"""Areas, volumes, classes and carbon."""
