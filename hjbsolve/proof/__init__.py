"""Bounds on the optimal cost that are proved, and the checker that stands alone."""
