"""One attempt at a random plant, which may turn out to be infeasible."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar

from hjbsolve.model.machines import Machines
from structure.batch.random_numbers import Keys, log_uniform

_SLOW_JUMPS = (0.01, 0.02, 0.03, 0.05, 0.1, 0.2)
_FAST_JUMPS = (0.2, 0.25, 0.5, 1, 2)
_FEES = (1, 5, 10, 50, 100, 500)
_SUPPLIES = (0.25, 0.5, 0.5, 1, 1.5, 2)  # shares of the demand


@dataclass
class Draw:
    """One attempt. Without ``rounded``, each number is spread around the round one."""

    random: Random
    rounded: bool
    most_modes: ClassVar[int] = 8

    def plant(self) -> Keys:
        """The keys of a model."""
        random = self.random
        # Tenths have no exact binary form, so their ties hold only to rounding.
        unit, demand = random.choice((1, 1, 1, 10)), random.randint(1, 6)
        keys = self._machine(demand, unit) if random.random() < 0.25 else self._modes(demand, unit)
        keys["demand"] = self._spread(demand / unit)
        keys["holding_cost"] = self._pick((1, 1, 2, 5))
        keys["backlog_cost"] = self._pick((1, 2, 5, 10, 20, 50, 100))
        if random.random() < 0.25:
            keys["discount_rate"] = self._pick((0.001, 0.01, 0.05, 0.1, 0.5))
        if random.random() < 0.25:
            keys["cost_exponent"] = self._pick((0.5, 1.5, 2, 2, 3))
        if random.random() < 0.25:
            keys["max_inventory"] = self._pick((0, 1, 2, 5, 10, 20)) / unit
        if random.random() < 0.25:
            backlogs = (0, 0, 2, 5, 10, 50)[2 * (keys.get("max_inventory") == 0) :]
            keys["max_backlog"] = self._pick(backlogs) / unit
            keys["lost_sale_cost"] = self._pick((0, 5, 10, 50, 200))
        return keys

    def _machine(self, demand: int, unit: int) -> Keys:
        top = self.random.randint(demand, 3 * demand + 2)
        max_rate, repair_rate = self._spread(top / unit), self._pick(_FAST_JUMPS)
        if self.random.random() < 0.25:
            law = self._power_law(max_rate)
            return {"repair_rate": repair_rate, "max_rate": max_rate, "failure_law": law}
        return {"repair_rate": repair_rate, **self._table(top, max_rate, unit)}

    def _modes(self, demand: int, unit: int) -> Keys:
        """A ring of wear that ends in a repair, with further jumps between any two modes."""
        random = self.random
        count = min(int(log_uniform(random, 2, self.most_modes + 1)), self.most_modes)
        tops = [random.randint(demand + 1, 3 * demand + 1)]
        tops += sorted((random.randint(0, 2 * demand) for _ in range(count - 1)), reverse=True)
        tops[-1] *= random.random() < 0.3
        modes = [
            {"name": f"m{mode}", "max_rate": self._spread(top / unit)}
            for mode, top in enumerate(tops)
        ]
        if random.random() < 0.25:
            for mode in random.sample(modes, random.randint(1, count - 1)):
                mode["demand"] = self._spread(random.randint(0, 2 * demand) / unit)
        pairs: set[tuple[int, ...]] = {(mode, (mode + 1) % count) for mode in range(count)}
        pairs |= {tuple(random.sample(range(count), 2)) for _ in range(random.randint(0, count))}
        laws = random.random() < 0.15
        transitions = []
        for source, target in sorted(pairs):
            max_rate: Any = modes[source]["max_rate"]
            rate: Any = self._pick(_SLOW_JUMPS if target > source else _FAST_JUMPS)
            if max_rate and random.random() < (0.5 if target > source else 0.1):
                table = not laws or random.random() < 0.3
                rate = (
                    self._table(tops[source], max_rate, unit)
                    if table
                    else self._power_law(max_rate)
                )
            transitions.append({"from": f"m{source}", "to": f"m{target}", "rate": rate})
        return {"modes": modes, "transitions": transitions}

    def _table(self, top: int, max_rate: float, unit: int) -> Keys:
        random = self.random
        slower = random.sample(range(1, top), min(random.randint(0, 4), top - 1))
        rates = [level / unit for level in sorted(slower)]
        if not self.rounded:
            rates = sorted(random.uniform(0, max_rate) for _ in slower)
        hundredths = [random.randint(1, 5)]
        for _ in slower:
            hundredths.append(hundredths[-1] + random.choice((1, 1, 2, 2, 3, 5, 10)))
        failure_rates = sorted(self._spread(count / 100) for count in hundredths)
        if random.random() < 0.1:
            random.shuffle(failure_rates)
        return {"rates": [*rates, max_rate], "failure_rates": failure_rates}

    def _power_law(self, max_rate: float) -> Keys:
        beta = self._pick((0.5, 1, 2, 2, 3))
        a = self._pick(_SLOW_JUMPS) / max_rate**beta
        return {
            "a": float(f"{a:.0e}") if self.rounded else a,
            "beta": beta,
            "b": self._pick((0.01, 0.02, 0.05)),
        }

    def _pick(self, choices: Sequence[float]) -> float:
        return self._spread(self.random.choice(choices))

    def _spread(self, number: float) -> float:
        return number if self.rounded else number * log_uniform(self.random, 0.75, 1.33)


class DrawWithDecisions(Draw):
    """A plant of `Draw`, with at least one key of cost, scrap, machines, phases or decisions."""

    most_modes = 5  # a service and running in may add two

    def plant(self) -> Keys:
        """The keys of a model."""
        random, keys = self.random, super().plant()
        plain = repr(keys)
        while repr(keys) == plain:
            if random.random() < 0.4:
                keys["production_cost"] = self._pick((0.1, 1, 2, 5))
            if random.random() < 0.2:
                keys["good_share"] = self._share()
            names = self._extend_modes(keys) if "modes" in keys else self._extend_machine(keys)
            count = random.choice((0, 1, 1, 1, 2, 2, 3))
            if decisions := [self._decision(f"d{k}", keys, names) for k in range(count)]:
                keys["decisions"] = decisions
        if "modes" in keys and random.random() < 0.3:
            self._add_service(keys)
        if "modes" in keys and random.random() < 0.1:
            first = {**keys["modes"][0], "name": "running in", "good_share": self._share()}
            way = {"from": "running in", "to": "m0", "rate": self._pick(_SLOW_JUMPS)}
            keys["modes"].insert(0, first)
            keys["transitions"].append(way)
        return keys

    def _extend_machine(self, keys: Keys) -> list[str]:
        random = self.random
        if random.random() < 0.5:
            keys["failure_cost"] = self._pick(_FEES)
        if random.random() < 0.4:
            keys["machines"] = random.randint(2, 4)
            keys["demand"] *= random.randint(1, keys["machines"])
        if random.random() < 0.4:
            keys["repair_phases"] = 2 if "machines" in keys else random.randint(2, 4)
            if keys.get("machines", 1) > 3:
                del keys["repair_phases"]
        return Machines(keys.get("machines", 1), keys.get("repair_phases", 1)).names

    def _extend_modes(self, keys: Keys) -> list[str]:
        random = self.random
        for mode in keys["modes"]:
            if random.random() < 0.2:
                mode["cost"] = self._pick(_FEES) / 10
            if mode["max_rate"] and random.random() < 0.15:
                mode["production_cost"] = self._pick((0, 1, 2, 5))
            if mode["max_rate"] and random.random() < 0.15:
                mode["good_share"] = self._share()
        for way in keys["transitions"]:
            if random.random() < 0.2:
                way["cost"] = self._pick(_FEES)
        return [mode["name"] for mode in keys["modes"]]

    def _decision(self, name: str, keys: Keys, modes: list[str]) -> Keys:
        random, options = self.random, []
        buys = random.random() < 0.5
        for index in range(random.choice((1, 1, 1, 2, 2, 3))):
            option: Keys = {"name": f"o{index}"}
            if buys or random.random() < 0.1:
                option["supply"] = self._spread(keys["demand"] * random.choice(_SUPPLIES))
                option["cost"] = option["supply"] * self._pick((0, 1, 2, 5, 10, 20, 50))
            if not buys or random.random() < 0.1:
                targets = random.sample(modes, random.choice((1, 1, 1, 2)))
                option["jumps"] = {target: self._pick((*_FAST_JUMPS, 10)) for target in targets}
                option.setdefault("cost", self._pick((0, *_FEES)))
            options.append(option)
        decision: Keys = {"name": name, "options": options}
        if random.random() < 0.6:
            decision["modes"] = random.sample(modes, random.randint(1, len(modes) - 1))
        return decision

    def _add_service(self, keys: Keys) -> None:
        """A mode that only a decision reaches. Now and then, only a decision leaves it too."""
        random, modes = self.random, [mode["name"] for mode in keys["modes"]]
        keys["modes"].append({"name": "service", "max_rate": 0, "cost": self._pick(_FEES) / 10})
        start = {"name": "start", "jumps": {"service": self._pick((1, 5, 20))}}
        where = random.sample(modes, random.randint(1, len(modes)))
        decisions = keys.setdefault("decisions", [])
        decisions.append({"name": "service", "modes": where, "options": [start]})
        rate = self._pick(_FAST_JUMPS)
        if random.random() < 0.2:
            end = {"name": "end", "jumps": {"m0": rate}, "cost": self._pick((0, 1, 10))}
            decisions.append({"name": "restart", "modes": ["service"], "options": [end]})
        else:
            keys["transitions"].append({"from": "service", "to": "m0", "rate": rate})

    def _share(self) -> float:
        return min(self._pick((0.5, 0.75, 0.8, 0.9, 0.95)), 1.0)
