"""Exact simulation of a policy in stock and age."""
