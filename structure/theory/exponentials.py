"""Integrals of exponentials that keep their digits when an exponent is tiny, zero or huge."""

import math

_TERMS = 19
_INVERSE_FACTORIALS = [1 / math.factorial(n) for n in range(_TERMS + 4)]


def exp_difference(*nodes: float) -> float:
    """The divided difference of exp at up to four nodes, which may repeat.

    It is the integral of exp(Σ sᵢ nodesᵢ) over the weights sᵢ ≥ 0 that sum to 1. So with a and b
    the exponents at the ends of a unit interval, (a, b) integrates the exponential, and (a, b, b)
    integrates it times the distance from a's end.

    Examples
    --------
    >>> exp_difference(0, 0, 0), exp_difference(0, -1e9)
    (0.5, 1e-09)
    """
    ordered = sorted(nodes)
    low, high = ordered[0], ordered[-1]
    if high - low > 1:
        return (exp_difference(*ordered[1:]) - exp_difference(*ordered[:-1])) / (high - low)
    if len(ordered) == 1:
        return math.exp(low)
    # Taylor's series about the lowest node has only positive terms: the homogeneous polynomials.
    powers = [1.0] + [0.0] * (_TERMS - 1)
    for node in ordered[1:]:
        offset = node - low
        for degree in range(1, _TERMS if offset else 0):
            powers[degree] += offset * powers[degree - 1]
    return math.exp(low) * sum(map(float.__mul__, powers, _INVERSE_FACTORIALS[len(nodes) - 1 :]))


def exp_remainder(z: float) -> float:
    """(exp(z) - 1 - z) / z² for |z| ≤ 1: `exp_difference` at (z, 0, 0), for inner loops."""
    total = 0.0
    for coefficient in _INVERSE_FACTORIALS[7 if abs(z) < 5e-3 else _TERMS : 1 : -1]:
        total = total * z + coefficient
    return total
