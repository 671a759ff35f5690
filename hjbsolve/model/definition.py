"""`Model`: a validated, immutable description of the system."""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import InitVar, dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from hjbsolve.base import checks
from hjbsolve.base.arrays import Floats
from hjbsolve.errors import InfeasibleError, InputError
from hjbsolve.files.failures.reader import Reading, read_table
from hjbsolve.files.writing import StrPath
from hjbsolve.model import laws, least_rates
from hjbsolve.model.axes import Axis
from hjbsolve.model.costs import OwnCost, PowerCost, RunningCost
from hjbsolve.model.curves import Age, AgeCurve, InAge, as_age, as_cost, as_share
from hjbsolve.model.decisions import Decision, as_decisions
from hjbsolve.model.dynamics import Dynamics, Exit, without_rounding
from hjbsolve.model.in_age import check_hazards, curves_in, frozen_age_notes
from hjbsolve.model.machines import Machines
from hjbsolve.model.modes import MAX_MODES, Mode, Transition, as_modes, as_transitions
from hjbsolve.model.plant import Plant, curves_of
from hjbsolve.model.reach import check_reach
from hjbsolve.model.ties import TIE, tied
from hjbsolve.model.trend import Trend
from hjbsolve.model.units import Units, as_units

_POSITIVE = ("demand", "repair_rate", "max_rate", "cost_exponent")
_NON_NEGATIVE = ("min_rate", "discount_rate", "max_inventory", "max_backlog")
_COSTS = ("holding_cost", "backlog_cost", "lost_sale_cost", "production_cost", "failure_cost")
COUNTS = ("machines", "repair_phases")
_CHECKS: dict[str, Callable[[str, object], float]] = {
    **dict.fromkeys(_POSITIVE, checks.positive),
    **dict.fromkeys(_NON_NEGATIVE, checks.non_negative),
    **dict.fromkeys(COUNTS, partial(checks.count, most=MAX_MODES - 1)),
    **dict.fromkeys(_COSTS, as_cost),
    "good_share": as_share,
}
NUMERIC_KEYS = (*_CHECKS, "mttr")
# The keys of the one-machine form that have a default, and what does their job among modes.
_AMONG_MODES = {
    "failure_cost": "give the transition a cost",
    "machines": "list a mode for each number that are up",
    "repair_phases": "list a mode for each phase",
}
_MACHINE_KEYS = ("repair_rate", "rates", "failure_rates", "max_rate", "failure_law")
_TABLE_KEYS = ("failure_sheet", "failure_machine", "failure_columns")
_STAND_INS = ("mttr", "mtbf", "failure_table", *_TABLE_KEYS)
# Giving one of these keys anew sets aside the keys that it stands in for.
REPLACES = {
    "mttr": ("repair_rate",),
    "repair_rate": ("mttr",),
    "mtbf": ("failure_rates",),
    "failure_rates": ("mtbf",),
    "failure_table": ("rates", "failure_rates", "mtbf"),
}


@dataclass(frozen=True, kw_only=True)
class Model:
    """A production system, described by the keys of a model file.

    Give one machine as ``repair_rate`` with either ``rates`` and ``failure_rates``, or
    ``max_rate`` and ``failure_law``. Give any other system as ``modes`` and ``transitions``.
    The manual's page on the model lists every key.

    Attributes
    ----------
    reading
        What the ``failure_table`` gave, with its notes and a log's intervals, or else None. It is
        no part of a model's equality, and a copy with other levels has none.

    Raises
    ------
    InputError
        If a value is missing or out of range, or if the model has no finite optimum.

    Examples
    --------
    >>> model = Model(demand=4, repair_rate=0.5, holding_cost=1, backlog_cost=20,
    ...               rates=[6], failure_rates=[0.1])
    >>> model.replace(demand=4.5).demand
    4.5
    """

    demand: float | None = None
    repair_rate: float | None = None
    holding_cost: float | None = None
    backlog_cost: float | None = None
    rates: Sequence[float] | None = None
    failure_rates: Sequence[float] | None = None
    max_rate: float | None = None
    min_rate: float = 0.0
    failure_law: Callable[[float], float] | Mapping[str, float] | None = None
    modes: Sequence[Mode | Mapping[str, Any]] | None = None
    transitions: Sequence[Transition | Mapping[str, Any]] | None = None
    discount_rate: float = 0.0
    cost_exponent: float = 1.0
    running_cost: Callable[[float], float] | None = None
    max_inventory: float | None = None
    max_backlog: float | None = None
    lost_sale_cost: float | None = None
    production_cost: float = 0.0
    failure_cost: float = 0.0
    good_share: float = 1.0
    machines: int = 1
    repair_phases: int = 1
    decisions: Sequence[Decision | Mapping[str, Any]] | None = None
    age: Age | Mapping[str, Any] | None = None
    name: str = field(default="model", compare=False)
    units: Units | Mapping[str, str] | None = field(default=None, compare=False)
    reading: Reading | None = field(default=None, init=False, compare=False, repr=False)
    mttr: InitVar[float | None] = None
    mtbf: InitVar[Sequence[float] | None] = None
    failure_table: InitVar[StrPath | None] = None
    failure_sheet: InitVar[str | Sequence[str] | None] = None
    failure_machine: InitVar[str | None] = None
    failure_columns: InitVar[Mapping[str, str] | None] = None

    def __post_init__(
        self,
        mttr: float | None,
        mtbf: Sequence[float] | None,
        failure_table: StrPath | None,
        failure_sheet: str | Sequence[str] | None,
        failure_machine: str | None,
        failure_columns: Mapping[str, str] | None,
    ) -> None:
        self._set("units", as_units(self.units))
        if mttr is not None:
            self._forbid(REPLACES["mttr"], "mttr")
            self._set("repair_rate", 1 / checks.positive("mttr", mttr))
        self._read_table(failure_table, failure_sheet, failure_machine, failure_columns)
        if mtbf is not None:
            self._invert(mtbf)
        for key, check in _CHECKS.items():
            if getattr(self, key) is not None or getattr(Model, key) is not None:
                self._set(key, check(key, getattr(self, key)))
        if not isinstance(self.name, str):
            raise InputError(f"name is {self.name!r}: give some text in quotes.")
        if self.modes is None and self.transitions is None:
            self._check_machine()
            top = self.max_rate or max(self.rates or ())
            least_rates.check_machine(self.min_rate, top, self.machines)
            machines = Machines(self.machines, self.repair_phases)
            names, groups = machines.names, machines.groups
        else:
            names, groups = self._check_modes(), {}
        self._set("decisions", as_decisions(self.decisions, names, groups))
        self._check_limits()
        self._check_costs()
        self._check_age()
        if not self.has_unsaved_callable:
            self._check_dynamics()

    def replace(self, **changes: Any) -> "Model":
        """A copy with some keys changed, checked anew."""
        checks.keys("the changes", changes, (), KEYS)
        given = [key for key, value in changes.items() if value is not None]
        set_aside: dict[str, Any] = {old: None for key in given for old in REPLACES.get(key, ())}
        copy = dataclasses.replace(self, **{**set_aside, **changes})
        same_levels = (copy.rates, copy.failure_rates) == (self.rates, self.failure_rates)
        if same_levels and copy.reading is None:
            copy._set("reading", self.reading)
        return copy

    def discretise(self, levels: int, *, include_demand: bool = True) -> "Model":
        """Replace ``failure_law`` by a table of ``levels`` evenly spaced rates in range.

        With ``include_demand`` the demand is one of the rates, and the spacing is even on each
        side of it. Without, a rate that would fall on the demand moves half a step down.
        """
        self.refuse_age("A table of levels in place of a law")
        if self.max_rate is None or self.demand is None or not callable(self.failure_law):
            raise InputError("Only a model with max_rate and failure_law can be discretised.")
        top, demand = self.max_rate, self.demand / (self.good_share * self.machines)
        count = checks.whole("levels", levels, 2 if include_demand else 1, laws.MAX_LEVELS)
        bottom, width = self.min_rate, top - self.min_rate
        rates = np.linspace(bottom, top, count + 1)[1:]
        if tied(bottom, top):
            rates = rates[-1:]
        elif include_demand and tied(bottom, demand):
            rates = np.linspace(bottom, top, count)
        elif include_demand and bottom < demand < top:
            below = min(max(round(count * (demand - bottom) / width), 1), count - 1)
            slow, fast = (
                np.linspace(bottom, demand, below + 1),
                np.linspace(demand, top, count - below + 1),
            )
            rates = np.append(slow[1:], fast[1:])
        elif not include_demand:
            rates[:-1][np.isclose(rates[:-1], demand, rtol=1e-9, atol=0)] -= width / count / 2
        values = laws.evaluate_law("failure_law", self.failure_law, rates)
        return self.replace(rates=rates, failure_rates=values, max_rate=None, failure_law=None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of how the failure table and the hazards are read."""
        frozen = frozen_age_notes(self.dynamics) if self.age else ()
        return *(self.reading.notes if self.reading else ()), *frozen

    @property
    def labels(self) -> Units:
        """The labels of ``units``, each None where the model gives none."""
        return as_units(self.units) or Units()

    @property
    def stock_limits(self) -> tuple[float, float]:
        """The lowest and the highest stock that the model allows, infinite without a limit."""
        return (
            -math.inf if self.max_backlog is None else 0.0 - self.max_backlog,
            math.inf if self.max_inventory is None else self.max_inventory,
        )

    @property
    def is_one_machine(self) -> bool:
        """Whether only the first mode can produce, so that results need not name it."""
        return self.modes is None and self.machines == 1

    @cached_property
    def decision_list(self) -> tuple[Decision, ...]:
        """The ``decisions``, if any, with each mode by its full name."""
        groups = (
            Machines(self.machines, self.repair_phases).groups if self.repair_phases > 1 else {}
        )
        return tuple(cast(Decision, entry).spelled_out(groups) for entry in self.decisions or ())

    def cost_at(self, stock: ArrayLike) -> Floats:
        """The running cost g at each stock level."""
        return self._running_cost(stock)

    @cached_property
    def dynamics(self) -> tuple[Dynamics, ...]:
        """Every mode with its exits. One machine has the modes ``up`` and ``down``."""
        modes = self._machine_dynamics() if self.modes is None else self._listed_dynamics()
        if decisions := self.decision_list:
            names = [mode.name for mode in modes]
            modes = [mode.with_decisions(decisions, names) for mode in modes]
        return without_rounding(modes)

    @cached_property
    def plant(self) -> Plant:
        """The model in the neutral form that the solver sees."""
        (floor, ceiling), cost = self.stock_limits, self._running_cost
        axes = [Axis(name="stock", low=floor, high=ceiling, lost_price=self.lost_sale_cost or 0.0)]
        if isinstance(self.age, Age):
            axes.append(Axis.of_age(self.age, curves_of(self.dynamics, cost, axes[0])))
        return Plant(
            modes=self.dynamics, axes=(*axes,), stock_cost=cost, discount=self.discount_rate
        )

    @property
    def ageing_plant(self) -> Plant:
        """The `plant` of a model that must have an ``age``."""
        self._require("age")
        return self.plant

    def refuse_age(self, what: str) -> None:
        """Raise `InputError` if the model has ``age``, which ``what`` does not cover."""
        if self.age is not None:
            raise InputError(
                f"{what} does not cover a model with age. Use solve, simulate, evaluate, sweep, "
                "sensitivity or the mesh study."
            )

    @property
    def trend(self) -> Trend:
        """The fastest mean rise of the stock that any policy can keep up."""
        return self.plant.trend

    @property
    def mode_names(self) -> tuple[str, ...]:
        """The names of the modes, in the order of a solution's arrays."""
        return tuple(mode.name for mode in self.dynamics)

    @property
    def has_unsaved_callable(self) -> bool:
        """Whether the model came from a saved solution and lost a Python callable on the way."""
        parts = [self.running_cost, *(way.law for mode in self.dynamics for way in mode.exits)]
        return any(isinstance(part, laws.UnsavedCallable) for part in parts)

    @property
    def _running_cost(self) -> RunningCost:
        if self.running_cost is not None:
            return OwnCost(self.running_cost)
        return PowerCost(self.holding_cost or 0.0, self.backlog_cost or 0.0, self.cost_exponent)

    def _machine_dynamics(self) -> list[Dynamics]:
        law: Any = self.failure_law
        if law is None:
            law = laws.step_law("", self.rates, self.failure_rates)
        plain = not (self.min_rate or self.decisions or self.age)
        one = Dynamics(
            name="up",
            min_rate=self.min_rate,
            max_rate=self.max_rate or law.rates[-1],
            demand=self.demand or 0.0,
            exits=(Exit(1, law, "failure_law", self.failure_cost, failure=True),),
            # With phases, a failure now can time the repair's end for when the stock runs out.
            exits_never_help=self.repair_phases == 1 and plain,
            production_cost=self.production_cost,
            good_share=self.good_share,
        )
        machines = Machines(self.machines, self.repair_phases)
        return machines.dynamics(one.without_rounding(), self.repair_rate or 0.0, bool(self.age))

    def _listed_dynamics(self) -> list[Dynamics]:
        modes = as_modes(self.modes)
        names = [mode.name for mode in modes]
        exits: dict[str, list[Exit]] = {name: [] for name in names}
        tops = {mode.name: mode.max_rate for mode in modes}
        for index, way in enumerate(as_transitions(self.transitions, modes)):
            where = f"transitions[{index}].rate"
            out = Exit(names.index(way.target), way.rate, where, way.cost, way.renews)
            exits[way.source].append(
                dataclasses.replace(out, age_factor=way.age_factor, failure=way.is_failure(tops))
            )
        shared = {key: getattr(self, key) for key in ("demand", "production_cost", "good_share")}
        given = [{key: own for key, own in vars(m).items() if own is not None} for m in modes]
        for own in given:
            own.setdefault("min_rate", self.min_rate if own["max_rate"] else 0.0)
        return [Dynamics(**{**shared, **own}, exits=(*exits[own["name"]],)) for own in given]

    def _set(self, key: str, value: object) -> None:
        object.__setattr__(self, key, value)

    def _require(self, *keys: str, unless: str = "") -> None:
        for key in keys:
            if getattr(self, key) is None:
                raise InputError(f"The model lacks {key}: add it{unless and ', or ' + unless}.")

    def _forbid(self, keys: Sequence[str], beside: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(f"The model has both {key} and {beside}: remove one of them.")

    def _read_table(self, path: StrPath | None, *picks: Any) -> None:
        for key, pick in zip(_TABLE_KEYS, picks, strict=True):
            if pick is not None and path is None:
                raise InputError(f"The model has {key} but no failure_table: add it.")
        if path is None:
            return
        self._forbid(("rates", "failure_rates", "failure_law", "modes"), "failure_table")
        if not isinstance(path, str | os.PathLike):
            raise InputError("failure_table must be a file name in quotes.")
        sheet, machine, columns = picks
        reading = read_table(Path(path), laws.MAX_LEVELS, sheet, machine, columns, self.labels.time)
        self._set("reading", reading)
        self._set("rates", reading.rates)
        self._set("failure_rates", reading.failure_rates)

    def _invert(self, mtbf: Sequence[float]) -> None:
        if self.reading is not None:
            raise InputError("The model has both mtbf and failure_table: remove one of them.")
        self._forbid(("failure_rates", "failure_law", "modes"), "mtbf")
        self._require("rates")
        self._set("failure_rates", inverses := invert_mtbf(mtbf))
        self._set("rates", rates := checks.sequence("rates", self.rates, laws.MAX_LEVELS))
        if len(inverses) != len(rates):
            raise InputError("rates and mtbf differ in length: give one mtbf for each rate.")

    def _check_machine(self) -> None:
        self._require("demand")
        self._require("repair_rate", unless="mttr")
        if self.failure_law is None:
            if self.rates is None and self.max_rate is not None:
                self._require("failure_law")
            self._require("rates", "failure_rates", unless="describe failures by failure_table")
            self._forbid(["max_rate"], "rates")
            table = laws.step_law("", self.rates, self.failure_rates)
            self._set("rates", table.rates)
            self._set("failure_rates", table.failure_rates)
            return
        self._forbid(["rates", "failure_rates"], "failure_law")
        self._require("max_rate")
        law = laws.as_law("failure_law", self.failure_law)
        if not (laws.is_continuous(law) or isinstance(law, InAge)):
            raise InputError("failure_law must be a table { a, beta, b }, or a Python callable.")
        self._set("failure_law", law)

    def _check_modes(self) -> list[str]:
        self._require("modes")
        self._forbid(_MACHINE_KEYS, "modes")
        for key, cure in _AMONG_MODES.items():
            if getattr(self, key) != getattr(Model, key):
                raise InputError(f"The model has both {key} and modes: remove {key}, and {cure}.")
        modes = as_modes(self.modes)
        least_rates.check_modes(self.min_rate, modes)
        self._set("modes", modes)
        self._set("transitions", as_transitions(self.transitions, modes, bool(self.decisions)))
        if any(mode.demand is None for mode in modes):
            self._require("demand", unless="give every mode its own")
        elif not any(mode.demand for mode in modes):
            raise InputError("demand is zero in every mode: make it positive in at least one.")
        return [mode.name for mode in modes]

    def _check_limits(self) -> None:
        if self.max_backlog is not None:
            self._require("lost_sale_cost", unless="remove max_backlog")
        elif self.lost_sale_cost is not None:
            self._require("max_backlog", unless="remove lost_sale_cost")
        if self.max_backlog == 0 and self.max_inventory == 0:
            raise InputError("max_inventory and max_backlog are both 0: make one of them positive.")

    def _check_costs(self) -> None:
        if self.running_cost is not None:
            if not callable(self.running_cost):
                raise InputError("running_cost must be a Python callable g(x).")
            # A file's model keeps its two prices when a callable is put in their place.
            if self.cost_exponent != 1:
                raise InputError("The model has both cost_exponent and running_cost: remove one.")
            return
        for price, limit in (("holding_cost", "max_inventory"), ("backlog_cost", "max_backlog")):
            if getattr(self, limit) != 0:
                self._require(price)
            value = getattr(self, price)
            least = min(value.values) if isinstance(value, AgeCurve) else value
            if least == 0 and getattr(self, limit) is None:
                raise InputError(
                    f"{price} is 0, so the best stock level is not finite: make it positive, "
                    f"or set {limit}."
                )

    def _check_age(self) -> None:
        self._set("age", age := as_age(self.age))
        if age is not None and self.machines > 1:
            raise InputError("The model has both age and machines: one age serves one machine.")
        if age is not None:
            check_hazards(self.dynamics, age)
            return
        ways = enumerate(cast(Sequence[Transition], self.transitions or ()))
        renewals = (f"transitions[{index}].renews" for index, way in ways if way.renews)
        for key in itertools.chain((place for place, _ in curves_in(self)), renewals):
            raise InputError(
                f'{key} needs an age: add age = {{ limit = 100, grows_with = "time" }}, with your '
                'own limit, and "time" or "output".'
            )

    def _check_fall(self, digits: str) -> None:
        modes, age = self.dynamics, as_age(self.age)
        if self.max_inventory is not None:
            least_rates.check_ceiling(modes, age)
        stuck = any(mode.min_rate and least_rates.least_drift(mode, age) >= 0 for mode in modes)
        if stuck and not self.discount_rate:
            least_rates.check_fall(modes, self.plant.least_mean_drift, digits)

    def _check_dynamics(self) -> None:
        actions = self.plant.actions
        if self.modes is not None:
            check_reach(self.mode_names, actions, self.discount_rate > 0)
        digits = ".7g" if self.age is None else ".4g"  # with age it comes from a few grids
        if any(mode.min_rate for mode in self.dynamics):
            self._check_fall(digits)
        if self.discount_rate or self.max_backlog is not None:
            return
        demands, surplus = {mode.demand for mode in self.dynamics}, self.trend.drift
        if surplus > TIE * max(demands):
            return
        if not tied(min(demands), max(demands)):
            raise InfeasibleError(
                f"demand cannot be met: at best, mean output falls short of it by "
                f"{-surplus:{digits}}. Lower it by more than that, or set max_backlog or "
                "discount_rate."
            )
        demand = demands.pop()
        buys = any(o.supply for mode in self.dynamics for offers in mode.offers for o in offers)
        what = "good output" if any(m.good_share != 1 for m in self.dynamics) else "output"
        what += ", with all that can be bought," if buys else ""
        raise InfeasibleError(
            f"demand {demand:g} cannot be met: the largest mean {what} is "
            f"{demand + surplus:{digits}}. Keep demand below that, or set max_backlog or "
            "discount_rate."
        )


def invert_mtbf(mtbf: object) -> list[float]:
    """The failure rate of each mean time between failures. An infinite time never fails."""
    return [
        0.0
        if isinstance(time, float) and time == math.inf
        else 1 / checks.positive(f"mtbf[{at}]", time)
        for at, time in enumerate(checks.sequence("mtbf", mtbf, laws.MAX_LEVELS))
    ]


KEYS = (*(key.name for key in dataclasses.fields(Model) if key.init), *_STAND_INS)
