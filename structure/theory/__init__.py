"""The report's theory in closed form. Nothing here uses a grid or reads a solution."""
