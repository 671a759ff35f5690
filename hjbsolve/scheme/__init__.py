"""The upwind Markov chain on one grid, and the two iterations that find its optimum."""
