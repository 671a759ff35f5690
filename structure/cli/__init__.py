"""The ``hjbsolve`` command. Its modules import NumPy, Numba and matplotlib only inside commands."""
