"""Move the failure law a u^β + b from concave to convex, and draw what becomes of the optimum."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from structure.cli.exits import guard_imports, run_and_exit

if __name__ == "__main__":
    guard_imports()

import hjbsolve
from structure.cli.publishing import make_folder
from structure.evidence.comparison import Comparison, compare
from structure.plots.figures import BLUE, GREY, RED, add_legend, line_style, new_figure, save_figure
from structure.plots.paths import path_figure, plot_hysteresis
from structure.reports.tables import Column, Table
from structure.simulation.policies import simulate
from structure.theory.band_curve import hysteresis_curve

EXPONENTS = (0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1, 1.01, 1.2, 1.5, 2, 2.5, 3)
DRAWN_EXPONENTS = (1, 1.2, 1.5, 2, 3)
IDLE_FAILURE_RATE, FULL_FAILURE_RATE = 0.01, 0.13


def machine(exponent: float) -> hjbsolve.Model:
    """Every law has the same failure rates at rest and at full speed, so only its bend differs."""
    model = hjbsolve.load("concave-law")
    scale = (FULL_FAILURE_RATE - IDLE_FAILURE_RATE) / model.dynamics[0].max_rate ** exponent
    return model.replace(failure_law={"a": scale, "beta": exponent, "b": IDLE_FAILURE_RATE})


def holding_loss(result: Comparison) -> float:
    """What holding at the demand loses, in percent."""
    return 100 * (result.analytic.cost_holding_at_demand / result.analytic.cost - 1)


def draw_regimes(results: dict[float, Comparison], path: Path) -> None:
    """The cost with the grid's regime, the loss from holding, and some feedback curves."""
    figure, (costs, losses, feedback) = new_figure(1, 3, size=(12, 3.6))
    holding = [result.analytic.cost_holding_at_demand for result in results.values()]
    costs.plot(list(results), holding, "--", color=RED, label="theory, holding at demand")
    costs.plot(list(results), [r.analytic.cost for r in results.values()], label="theory, optimum")
    for regime, marker, face in (("chattering", "D", "white"), ("feedback", "o", BLUE)):
        found = {beta: r.grid.cost for beta, r in results.items() if r.grid.regime == regime}
        style = {"color": BLUE, "markerfacecolor": face, "markersize": 5}
        costs.plot(list(found), list(found.values()), marker, label=f"grid: {regime}", **style)
    costs.set(xlabel="exponent β", ylabel="average cost", title="Cost and regime")
    losses.plot(list(results), list(map(holding_loss, results.values())), ".-", color=RED)
    losses.set(xlabel="exponent β", ylabel="loss (%)", title="Loss from holding at the demand")

    for index, beta in enumerate(beta for beta in DRAWN_EXPONENTS if beta in results):
        solution = results[beta].solution
        stock = solution.grid.x[(solution.grid.x > -40) & (solution.grid.x < 35)]
        feedback.plot(stock, solution.rate_at(stock), label=f"β = {beta:g}", **line_style(index))
    feedback.axhline(machine(1).dynamics[0].demand, color=GREY, linestyle=":", label="demand")
    feedback.set(xlabel="stock $x$", ylabel="production rate $u$", title="Feedback")
    add_legend(costs)
    add_legend(feedback)
    save_figure(figure, path)


def main(out_dir: Path, exponents: Sequence[float] = EXPONENTS) -> Table:
    """Write three figures to ``out_dir``, and return a row for each exponent."""
    out_dir = Path(out_dir)
    make_folder(out_dir)
    results = {beta: compare(machine(beta)) for beta in exponents}
    draw_regimes(results, out_dir / "concavity.png")

    model = hjbsolve.load("concave-table")
    figure, ax = new_figure(size=(6, 4))
    plot_hysteresis(hysteresis_curve(model), ax=ax)
    save_figure(figure, out_dir / "hysteresis.png")
    save_figure(path_figure(simulate(model, band=5, horizon=1e4)), out_dir / "sample-path.png")

    columns = [Column("beta", "β", "g"), Column("regime"), Column("cost", format=".7g")]
    columns += [Column("hedging_level", format=".4g"), Column("loss", "holding loses (%)", ".3f")]
    rows = [
        (beta, r.grid.regime, r.grid.cost, r.grid.hedging_level, holding_loss(r), r.verdict)
        for beta, r in results.items()
    ]
    return Table([*columns, Column("verdict")], rows)


def run() -> None:
    """Print the table, and write the figures where the command line says."""
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[1] / "docs" / "figures"
    parser.add_argument("--out", type=Path, default=default, metavar="DIR", help="figures' folder")
    print(main(parser.parse_args().out))


if __name__ == "__main__":
    run_and_exit(run)
