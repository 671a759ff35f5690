"""Exact, event-driven simulation of a given policy, apart from the solver and the theory."""
