"""The model: what users describe, checked, and its table of controls."""
