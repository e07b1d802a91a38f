"""Sites with a known truth: a tidy wetland, and the awkward ones that field workers meet."""

from .site import SyntheticSite, write_example

__all__ = ["SyntheticSite", "write_example"]
