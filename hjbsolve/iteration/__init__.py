"""Relative value iteration on one chain, plain and accelerated."""
