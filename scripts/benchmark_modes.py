"""How a solve's time and memory grow with the modes. Run it on an idle machine."""

from collections.abc import Callable, Iterator
from typing import Any

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

from timing import Row, in_turns, peak_bytes, run_groups, slower, solving

import hjbsolve
from hjbsolve import Grid, Model

COSTS: dict[str, Any] = {"holding_cost": 1, "backlog_cost": 20}
ONE_MACHINE: dict[str, Any] = {"rates": [2, 3], "failure_rates": [0.03, 0.1], "repair_rate": 0.5}
FEW, MANY, NODES = 32, 512, 401


def keys_of(tops: list[float], ways: list[tuple[int, int, float]], demand: float) -> dict[str, Any]:
    """A model with these top rates and these transitions."""
    modes = [{"name": f"m{k}", "max_rate": top} for k, top in enumerate(tops)]
    jumps = [{"from": f"m{a}", "to": f"m{b}", "rate": rate} for a, b, rate in ways]
    return {"demand": demand, **COSTS, "modes": modes, "transitions": jumps}


def joined(count: int, ways: list[tuple[int, int, float]]) -> Model:
    """Every fourth mode is down."""
    return Model(**keys_of([(3.0, 4.0, 5.0, 0.0)[k % 4] for k in range(count)], ways, 2.0))


def both_ways(pairs: list[tuple[int, int]], there: float, back: float) -> list[Any]:
    """Two transitions for each pair of modes."""
    return [(a, b, there) for a, b in pairs] + [(b, a, back) for a, b in pairs]


def machines(count: int) -> Model:
    """Machines with two speeds each, at 85% of their mean capacity."""
    return Model(demand=2.125 * count, machines=count, **COSTS, **ONE_MACHINE)


def plain_machines(count: int) -> dict[str, Any]:
    """The same with one speed, as a list of modes."""
    ways = [(k, k + 1, 0.1 * (count - k)) for k in range(count)]
    ways += [(k + 1, k, 0.5 * (k + 1)) for k in range(count)]
    return keys_of([3.0 * (count - k) for k in range(count + 1)], ways, 2.125 * count)


FAMILIES: dict[str, Callable[[int], Model]] = {
    "chain": lambda n: joined(n, both_ways([(k, k + 1) for k in range(n - 1)], 4, 4)),
    "ring": lambda n: joined(n, [(k, (k + 1) % n, 1.0) for k in range(n)]),
    "star": lambda n: joined(n, both_ways([(0, k) for k in range(1, n)], 1 / n, 2)),
    "machines": lambda n: machines(n - 1),
    "phases": lambda n: Model(demand=1.5, repair_phases=n - 1, **COSTS, **ONE_MACHINE),
}


def on_a_grid(repeats: int) -> Iterator[Row]:
    """For each family, the time of an iteration and the peak memory, for each state."""
    grid = Grid.uniform(-30, 10, NODES)
    for name, family in FAMILIES.items():
        models = {count: family(count) for count in (FEW, MANY)}
        timings = in_turns([solving(model, grid=grid) for model in models.values()], repeats)
        each, memory = [], []
        for (count, model), timing in zip(models.items(), timings, strict=True):
            nodes = sum(step.nodes for step in hjbsolve.solve(model, grid=grid).history)
            each.append(timing.per(nodes * count / 1e6))
            memory.append(peak_bytes(model, grid=grid) / NODES / count)
        work = f"{name}, an iteration on a million states: {MANY} modes against {FEW}"
        held = "{1:.0f} against {0:.0f} bytes a state".format(*memory)
        yield *slower(work, each[1], each[0], 2)[:-1], held


def default_solves(repeats: int) -> Iterator[Row]:
    """63 machines against 15."""
    plants = {"two speeds": machines, "one speed": lambda n: Model(**plain_machines(n))}
    for speeds, plant in plants.items():
        many, few = in_turns([solving(plant(count)) for count in (63, 15)], repeats)
        yield slower(f"default solve, {speeds}: 63 machines against 15", many, few, 12)


GROUPS = {"grid": on_a_grid, "default": default_solves}

if __name__ == "__main__":
    run_and_exit(lambda: run_groups(__doc__, GROUPS))
