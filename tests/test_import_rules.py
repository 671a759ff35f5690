"""The confirmation means something only if its two sides cannot see each other."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOLVER = (
    "hjbsolve.solver",
    "hjbsolve.results.solution",
    "hjbsolve.results.storage",
    "hjbsolve.scheme",
)
SOLVER += ("hjbsolve.refinement", "hjbsolve.readout")
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("hjbsolve", "structure")
    for path in (ROOT / package).rglob("*.py")
}


def imports_of(module):
    """The project's modules that a file names anywhere. A package's lazy names count as all."""
    names = set()
    for node in ast.walk(ast.parse(FILES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape this test"
            inner = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {name if name in FILES else node.module for name in inner}
    for package in names & {"hjbsolve", "structure"}:
        names |= {name for name in FILES if name.startswith(package)}
    return names & FILES.keys()


def reach(prefix):
    found = {name for name in FILES if name.startswith(prefix)}
    waiting = list(found)
    while waiting:
        module = waiting.pop()
        # This one names Solution for type checkers only.
        new = set() if module == "hjbsolve.errors" else imports_of(module) - found
        found |= new
        waiting += new
    return found


@pytest.mark.parametrize(
    ("importer", "forbidden"),
    [
        ("hjbsolve", ("structure",)),
        ("structure.shape.extraction", ("structure.theory",)),
        ("structure.theory", (*SOLVER, "structure.shape.extraction", "structure.shape.policy")),
        ("structure.simulation.run", (*SOLVER, "structure.theory")),
        ("hjbsolve.model", SOLVER),
        ("hjbsolve.scheme", ("hjbsolve.readout", "hjbsolve.refinement")),
        ("hjbsolve.readout", ("hjbsolve.refinement",)),
    ],
)
def test_imports_run_one_way(importer, forbidden):
    reached = reach(importer)
    assert reached
    assert [name for name in reached if name.startswith(forbidden)] == []


def test_the_comparison_sees_both_sides():
    assert {"structure.theory.optimum", "hjbsolve.scheme.bellman"} <= reach(
        "structure.evidence.comparison"
    )
