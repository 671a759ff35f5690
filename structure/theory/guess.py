"""The starting point for a search over thresholds that Appendix 7.10 proposes."""

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from structure.theory.algorithm import algorithm1
from structure.theory.machine import require_covered
from structure.theory.switching import solve_switching


def initial_guess(model: Model) -> tuple[float, ...]:
    """Guess the thresholds from the two-level machine of each neighbouring pair in S, (86)-(87).

    If S has one level, the guess is the hedging level of the machine with that level alone.

    Raises
    ------
    InputError
        If a rate of S cannot meet the demand on its own, as the procedure requires.

    Examples
    --------
    >>> import hjbsolve
    >>> [round(x, 3) for x in initial_guess(hjbsolve.load("example1"))]
    [2.87, 1.606, -0.021, -0.134]
    """
    machine = require_covered(model)
    levels = machine.levels(algorithm1(model).rates)
    if machine.surplus(levels[0]) <= 0:
        raise InputError(
            f"The guess of Appendix 7.10 needs every rate of S to meet the demand, and "
            f"{levels[0].rate:g} does not: use analytic_optimum, which needs no guess."
        )
    pairs = [levels[start : start + 2] for start in range(max(len(levels) - 1, 1))]
    optima = [solve_switching(machine, pair, pair[0].failure_rate).thresholds for pair in pairs]
    return (*optima[0], *(thresholds[1] for thresholds in optima[1:]))
