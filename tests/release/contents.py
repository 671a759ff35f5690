"""What a stored file must give back, as a few numbers and words for each of its parts."""

import numbers
from collections import defaultdict

import numpy as np

import hjbsolve
import structure
from tests.release.facts import walk


def model_cost(path):
    model = hjbsolve.load(path)
    solution = hjbsolve.solve(model, tol=1e-4 if model.age is None else 0.01)
    return [solution.cost, solution.cost_error]


def solution_contents(solution, known=None):
    """The parts with one place, such as a field of each entry of a list, have one digest."""
    parts = defaultdict(list)
    within = {"": solution, "model": solution.model, "grid": solution.grid}
    for name, value in within.items():
        for place, part, _ in walk(name, value, known and sorted(known)):
            parts[place].append(part)
    digests = {place: _digest(values) for place, values in parts.items()}
    found = {place: digest for place, digest in digests.items() if digest is not None}
    return found | _readings(solution) | ({} if solution.model.age else _sums(solution))


def _readings(solution):
    """What the methods read between the nodes."""
    stocks, modes = np.linspace(-9.9, 7.7, 9), solution.model.mode_names
    ages = [(0.0,), (33.3,), (77.7,)] if solution.model.age else [()]
    points = [(stock, *age, mode) for stock in stocks for age in ages for mode in modes]
    readers = ["rate_at"] if solution.model.age else ["rate_at", "value_at", "density_at"]
    found = {
        f"{name}()": _digest([getattr(solution, name)(*point) for point in points])
        for name in readers
    }
    for at, point in enumerate(points):
        for decision, taken in solution.options_at(*point).items():
            for option, share in taken.items():
                place = f"options_at()[{decision}][{option}]"
                found[place] = found.get(place, 0.0) + (at + 1) * share
    return found


def _sums(solution):
    arrays = ("values", "feedback", "stationary", "slopes", "gaps", "density")
    return {
        "cost": solution.cost,
        "cost_error": solution.cost_error,
        "thresholds": list(structure.extract(solution).thresholds),
        "nodes": solution.grid.x.size,
        **{name: float(abs(getattr(solution, name)).sum()) for name in arrays},
    }


def _digest(values):
    """The words in order, or the count of the numbers and a sum that tells their order too."""
    if words := [str(value) for value in values if isinstance(value, str)]:
        return " | ".join(words)
    kinds = numbers.Real | np.bool_ | np.ndarray
    if not (arrays := [np.ravel(value) for value in values if isinstance(value, kinds)]):
        return None
    flat = np.concatenate(arrays).astype(float)
    finite = flat[np.isfinite(flat)]
    weighted = (abs(finite) + finite / 2) @ np.linspace(1, 2, finite.size)
    return [flat.size, finite.size, float(weighted)]
