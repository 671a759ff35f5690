"""Regenerate the manual's figures and tables. Run it on an idle machine, as some hold timings.

The two long runs are left out unless asked for: ``--benchmark`` takes a quarter of an hour, and
``--confirm`` half an hour on two cores. ``validate.py`` makes the other runs of its page.
"""

import argparse
import tempfile
from pathlib import Path

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import benchmark
import benchmark_age
import benchmark_modes
import converge_domain
import converge_iteration
import converge_levels
import converge_mesh
import converge_work
import explore_concavity
import reproduce_report
import validate
from timing import measure_groups
from validation.records import write_page

import hjbsolve
import structure
from hjbsolve.files.ledger import separate_ledger
from structure.cli.starting import init
from structure.plots.figures import save_figure
from structure.plots.proof import proof_figure

STUDIES = (converge_mesh, converge_domain, converge_iteration, converge_levels, converge_work)


def write_quick_parts(docs: Path) -> None:
    """Everything that takes seconds."""
    for study in STUDIES:
        study.main(docs)
    explore_concavity.main(docs / "figures")
    reproduce_report.report_table().save(docs / "tables" / "report.md")
    model = hjbsolve.load("example1")
    result = structure.compare(model)
    figure = structure.solution_figure(result.solution, result.analytic)
    save_figure(figure, docs / "figures" / "example1.png")
    save_figure(proof_figure(structure.verify(model)), docs / "figures" / "proof.png")
    write_decisions_figure(docs)
    ageing = hjbsolve.solve(hjbsolve.load("ageing-machine"))
    save_figure(structure.solution_figure(ageing), docs / "figures" / "age.png")
    write_modes_figure(docs)
    write_tornado_figure(docs)


def write_tornado_figure(docs: Path) -> None:
    """The sensitivities of the sample workbook."""
    with tempfile.TemporaryDirectory() as folder:
        with separate_ledger():  # a command of its own, whose output is this script's input
            init(press := Path(folder, "press.toml"), workbook=True)
        tornado = structure.plot_sensitivity(structure.sensitivity(press, workers=1))
    save_figure(tornado.figure, docs / "figures" / "tornado.png")  # type: ignore[arg-type]


def write_decisions_figure(docs: Path) -> None:
    """The worked example of the page on decisions."""
    figure = structure.solution_figure(hjbsolve.solve(hjbsolve.load("subcontracting")))
    save_figure(figure, docs / "figures" / "decisions.png")


def write_modes_figure(docs: Path) -> None:
    """The example of the page on many modes."""
    solution = hjbsolve.solve(hjbsolve.load("three-machines", machines=20, demand=47))
    save_figure(structure.solution_figure(solution), docs / "figures" / "many-modes.png")


def run() -> None:
    """Write the parts that the command line asks for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path(__file__).resolve().parents[1] / "docs")
    parser.add_argument("--benchmark", action="store_true")
    parser.add_argument("--confirm", action="store_true")
    arguments = parser.parse_args()
    write_quick_parts(arguments.out)
    if arguments.benchmark:
        for script in (benchmark, benchmark_modes, benchmark_age):
            name = script.__name__.replace("_", "-")
            measure_groups(script.GROUPS).save(arguments.out / "tables" / f"{name}.md")
    if arguments.confirm:
        validate.main(["confirm", "--plants", "100000", "--seed", "26", "--record"])
    write_page(arguments.out / "validation.md")


if __name__ == "__main__":
    run_and_exit(run)
