"""Convergence studies: how the error falls with the mesh, the domain and the work spent."""
