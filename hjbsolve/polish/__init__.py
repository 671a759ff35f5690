"""From a grid's policy to the optimum of the continuous problem, by policy iteration."""
