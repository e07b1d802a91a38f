"""Ground heat flow with phase change, coupled to resistivity and EMI (Tomaškovičová 2017)."""
