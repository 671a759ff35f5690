"""Figures. They need no display, and leave the global settings of matplotlib alone."""
