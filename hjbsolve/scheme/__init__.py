"""The upwind Markov chain of a plant on a mesh, and its Bellman operator."""
