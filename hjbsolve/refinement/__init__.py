"""From one grid's optimum to the continuous problem's: domain, mesh, extrapolation and errors."""
