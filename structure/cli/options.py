"""Arguments and options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

import hjbsolve
from hjbsolve.base import checks
from hjbsolve.base.tolerance import DEFAULT_TOL
from hjbsolve.errors import InputError
from hjbsolve.files.numerals import parse_number
from hjbsolve.files.syntax import parse_keys, plain_key

if TYPE_CHECKING:
    from hjbsolve.model.definition import Model

_TEXT_KEYS = (
    "name", "from", "to", "failure_table", "failure_sheet", "failure_machine", "stock", "time",
    "money", "grows_with",
)  # fmt: skip

Json = Annotated[bool, Option("--json", help="Print JSON in place of tables.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a figure: .png, .pdf or .svg.")]
TableFile = Annotated[
    Path | None,
    Option(metavar="FILE", help="Write the short result as a table: .csv, .md, .tex or .html."),
]
Tol = Annotated[float, Option(help="Relative error allowed on the cost.")]
Rates = Annotated[
    str | None, Option(metavar="U,U,...", help="The rate used just below each threshold.")
]
RuleRates = Annotated[
    list[str] | None,
    Option(metavar="U,U,...", help="The rate below each threshold, or a band's slow and fast."),
]
RuleThresholds = Annotated[
    list[str] | None,
    Option(metavar="X,X,...", help="Falling stock levels. Above the first, nothing is made."),
]
RuleModes = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Repeat it, with --rates and --thresholds, for each mode."),
]
Take = Annotated[
    list[str] | None,
    Option(
        metavar="PHRASE",
        help="An option of your rule, as in 'supplier in down below 2'. May be repeated.",
    ),
]
ServiceAge = Annotated[
    float | None, Option(metavar="AGE", help="With age, call the service from this age on.")
]
Thresholds = Annotated[
    str | None, Option(metavar="X,X,...", help="Falling stock levels, the hedging level first.")
]
Changes = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key of the model. May be repeated."),
]
Levels = Annotated[int | None, Option(help="Replace a continuous failure law by this many levels.")]
WithoutDemand = Annotated[
    bool, Option("--without-demand", help="Keep the demand out of those levels.")
]


@dataclass(frozen=True)
class ModelSource:
    """Which model, with what changes."""

    model: Annotated[str, Argument(help="A TOML or JSON file, or a name from `hjbsolve examples`.")]
    changes: Changes = None
    levels: Levels = None
    without_demand: WithoutDemand = False

    def load(self) -> "Model":
        """Read the model and apply the changes."""
        model = hjbsolve.load(self.model, **self.keywords()["changes"])
        if self.levels is not None:
            return model.discretise(self.levels, include_demand=not self.without_demand)
        return model

    def keywords(self) -> dict[str, Any]:
        """The changes, as the functions that solve many models take them."""
        if self.without_demand and self.levels is None:
            raise InputError("--without-demand needs --levels: add it.")
        changes = parse_changes(self.changes or ())
        return {
            "changes": changes,
            "levels": self.levels,
            "include_demand": not self.without_demand,
        }

    def words(self) -> list[str]:
        """The same again, as part of a command line."""
        words = [self.model, *(word for entry in self.changes or () for word in ("--set", entry))]
        words += [] if self.levels is None else ["--levels", str(self.levels)]
        return words + ["--without-demand"] * self.without_demand


def _mark_default(context: Context, tol: float) -> float:
    source = context.get_parameter_source("tol")
    return DEFAULT_TOL if source is not None and source.name == "DEFAULT" else tol


@dataclass(frozen=True)
class SolveOptions:
    """The options of `hjbsolve.solve`."""

    tol: Annotated[
        float,
        Option(help="Relative error allowed on the cost. With age, 1e-4.", callback=_mark_default),
    ] = 1e-6
    method: Annotated[str, Option(help="accelerated-rvi, or rvi for plain sweeps.")] = (
        "accelerated-rvi"
    )
    low: Annotated[float | None, Option(help="Lowest stock level of a grid of your own.")] = None
    high: Annotated[float | None, Option(help="Its highest stock level.")] = None
    nodes: Annotated[int | None, Option(help="Its number of nodes, both ends counted.")] = None
    graded: Annotated[bool, Option("--graded", help="Crowd its nodes towards zero.")] = False
    age_nodes: Annotated[int | None, Option(help="With age, its number of even ages.")] = None
    polish: Annotated[
        bool, Option("--polish/--no-polish", help="Without it, grids are refined and extrapolated.")
    ] = True
    max_iterations: Annotated[int | None, Option(help="Cap on iterations on one grid.")] = None
    max_seconds: Annotated[float | None, Option(help="Cap on the solver's time.")] = None
    max_nodes: Annotated[int | None, Option(help="Cap on the size of a grid.")] = None

    def keywords(self, model: "Model | None" = None) -> dict[str, Any]:
        """The same, as that function takes them. A grid too large for ``model`` is never built."""
        keywords = dataclasses.asdict(self)
        if self.age_nodes is None:
            del keywords["age_nodes"]
        extent = [keywords.pop(key) for key in ("low", "high", "nodes")]
        if keywords.pop("graded") or extent != [None] * 3:
            if None in extent:
                raise InputError("A grid of your own needs --low, --high and --nodes: give all.")
            from hjbsolve.scheme.chain import check_memory
            from hjbsolve.scheme.grid import MAX_NODES
            from hjbsolve.solver import check_size

            nodes = checks.whole("nodes", self.nodes, 3, MAX_NODES)
            if model is None:
                check_memory(nodes, 2)
            else:
                check_size(model, nodes, self.age_nodes)
            build: Any = hjbsolve.Grid.graded if self.graded else hjbsolve.Grid.uniform
            keywords["grid"] = build(*extent)
        return keywords


def spread_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options, which Typer sees as that dataclass's fields."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        kind: Any = parameter.annotation
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = kind
            parameters += inspect.signature(kind).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        for name, kind in groups.items():
            values[name] = kind(**{f.name: values.pop(f.name) for f in dataclasses.fields(kind)})
        command(**values)

    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(spread)["__signature__"] = inspect.Signature(flat)
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return spread


def parse_changes(entries: Sequence[str]) -> dict[str, Any]:
    """Read ``KEY=VALUE`` entries. A value is TOML or text, and an empty one removes the key."""
    changes: dict[str, Any] = {}
    for entry in entries:
        name, equals, text = entry.partition("=")
        key = plain_key(name)
        if not equals or not key:
            raise InputError(f"--set {entry!r} is not of the form KEY=VALUE, as in demand=5.")
        changes[key] = _parse_value(key, text) if text.strip() else None
    return changes


def _parse_value(key: str, text: str) -> Any:
    if key == "failure_sheet" and text.lstrip().startswith("["):  # which no sheet's name does
        return _parse_toml_value(key, text)
    if key.rpartition(".")[2] in _TEXT_KEYS or key.startswith("failure_columns."):
        # A path keeps its backslashes, which TOML would take for escapes.
        is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in "\"'"
        if not is_quoted or key == "failure_table":
            return text[1:-1] if is_quoted else text
    elif not text.lstrip().startswith(("[", "{", '"', "'")):
        with suppress(InputError):
            return _parse_toml_value(key, text)
        return parse_number(text, key)
    return _parse_toml_value(key, text)


def _parse_toml_value(key: str, text: str) -> Any:
    try:
        return parse_keys(f"value = {text}", is_json=False)["value"]
    except RecursionError:
        raise InputError(f"--set {key} is nested too deeply to be a model's.") from None
    except InputError as error:
        raise InputError(f"--set {key}: {error}") from None


def parse_numbers(option: str, text: str | None) -> list[float] | None:
    """Read a list of numbers with commas between them."""
    if text is None:
        return None
    return [parse_number(cell, f"An entry of {option}") for cell in text.strip("[]").split(",")]


def by_mode(option: str, texts: list[str] | None, modes: list[str] | None) -> Any:
    """The lists of a repeated flag, as `structure.evaluate` takes them."""
    if not texts:
        return None
    lists = [parse_numbers(option, text) for text in texts]
    if not modes:
        return lists if len(lists) > 1 else lists[0]
    if len(lists) != len(modes) or len(set(modes)) < len(modes):
        raise InputError(f"Name each --mode once, and give each its own {option}.")
    return dict(zip(modes, lists, strict=True))
