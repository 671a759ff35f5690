"""The calls, commands and scripts whose results are held. A release only adds to them."""

import json
import warnings
from pathlib import Path

import hjbsolve
import structure
from hjbsolve import Grid, load, solve

AGE = "ageing-machine --tol 0.1"
AGE_GRID = "ageing-machine --low -60 --high 20 --nodes 21 --age-nodes 11"
BATCHES = {
    "sweep.csv": "sweep example3 --vary backlog_cost=5,10 --vary demand=8,1000 --workers 1",
    "confirm.csv": "confirm --instances 4 --seed 1 --workers 1",
    "thresholds.csv": "sweep subcontracting --vary demand=3:4:3 --thresholds --workers 1",
    "sweep-age.csv": f"sweep {AGE_GRID} --vary demand=3:4:3 --thresholds --workers 1",
    "sensitivity.csv": "sensitivity example3 --key demand --workers 1",
    "sensitivity-age.csv": f"sensitivity {AGE_GRID} --key demand --workers 1",
}
# These must fall short, which only the ladder does.
TOO_FEW_NODES = "solve example2 --max-nodes 2000 --tol 1e-10"
# They run in this order, in one folder.
COMMANDS = (
    "solve example1 --save saved.npz --csv arrays.csv",
    "show saved.npz",
    "solve concave-table",
    "solve convex-law --tol 1e-3",
    "solve two-machines --tol 1e-3",
    "solve bounded-buffer",
    "solve discounted",
    "solve example3 --low -100 --high 5 --nodes 106",
    TOO_FEW_NODES,
    "solve example3 --set demand=1000",
    "solve no-such-model --traceback",
    "solve no-such-model",
    "solve subcontracting --csv options.csv --table solve-table.csv",
    "solve subcontracting --set decisions.0.options.0.supply=8 "
    "--set decisions.0.options.0.cost=160",
    "solve preventive-service",
    "solve three-machines",
    "solve convex-law --levels 4 --without-demand",
    "solve example3 --method rvi --low -30 --high 5 --nodes 36 --graded --tol 1e-3",
    "solve press.toml",
    f"solve {AGE} --save age.npz --table age-table.csv",
    "show age.npz",
    f"solve {AGE_GRID} --set discount_rate=0.05 --csv age-arrays.csv",
    f"solve {AGE_GRID} --max-iterations 1",
    "compare example1",
    "compare concave-table",
    "compare example1 --rates 5,20,25,40,50",
    "compare discounted",
    "compare concave-table --prove",
    "verify example1",
    "verify example1 --thresholds 2.8,1.5,0,-0.1",
    "evaluate example3 --rates 13,15 --thresholds 3,-1 --table evaluate-table.csv",
    "evaluate example3 --rates 7 --thresholds 3",
    "evaluate concave-table --band 5",
    "evaluate discounted --thresholds 3",
    "evaluate wearing-machine --mode good --rates 5,7 --thresholds 1,-2 "
    "--mode worn --rates 5 --thresholds 6",
    "evaluate subcontracting --rates 6 --thresholds 8 --take 'supplier in down'",
    f"evaluate {AGE} --thresholds 8 --service-age 25",
    "certify example3 --out proof.json",
    "certify press.toml",
    "check proof.json",
    "check press.toml",
    "certify ageing-machine",
    "simulate example3 --horizon 20000",
    "simulate concave-table --band 5 --horizon 20000",
    "simulate subcontracting --thresholds 8 --take 'supplier in down' --horizon 5000",
    "simulate discounted --horizon 5000",
    f"simulate {AGE_GRID} --horizon 5000",
    f"simulate {AGE_GRID} --thresholds 8 --service-age 25 --horizon 5000",
    "hysteresis concave-table --widths 1,5 --out bands.csv",
    "converge example3 --count 3",
    "converge example3 --study domain --count 3 --tol 1e-3",
    f"converge {AGE} --count 3",
    "examples",
    *BATCHES.values(),
)
# The commands above write these.
TABLES = (
    "arrays.csv", "bands.csv", "options.csv", "age-arrays.csv", "solve-table.csv",
    "age-table.csv", "evaluate-table.csv",
)  # fmt: skip
# Each reads its flags with argparse before it does any work.
SCRIPTS = (
    "benchmark", "benchmark_age", "benchmark_modes", "campaign", "campaign_ageing",
    "certify_plants", "check_digits", "converge_domain", "converge_iteration", "converge_levels",
    "converge_mesh", "converge_work", "explore_concavity", "explore_priced_failures", "make_manual",
)  # fmt: skip


def calls():
    """What public calls return, each under a name. They write in the current folder."""
    returned = _of_the_report() | _of_plants() | _with_age()
    # These take too long to be run as commands too.
    slow = ("evaluate(age, search)", "converge(iteration)", "converge(levels)", "converge(work)")
    printed = {f"{name}.to_dict": returned[name].to_dict() for name in slow}
    return returned | json.loads(json.dumps(printed)) | _figures(returned)


def _of_the_report():
    model, concave = load("example3"), load("concave-table")
    solution, optimum = solve(model), structure.analytic_optimum(model)
    policy, certificate = (model, optimum.rates, optimum.thresholds), hjbsolve.certify(model)
    grid, quick = Grid.uniform(-30, 5, 36), {"tol": 1e-3, "progress": lambda *_: None}
    with warnings.catch_warnings(action="ignore", category=hjbsolve.SlowIterationWarning):
        iteration = structure.converge(model, "iteration", grid=grid, max_seconds=60, **quick)
    return {
        "load": model,
        "examples": hjbsolve.examples(),
        "Grid.graded": Grid.graded(-30, 5, 36),
        "solve": solution,
        "solve(grid)": solve(model, grid=grid.refined()),
        "solve(short)": _falling_short(model, tol=1e-10, max_nodes=2000, polish=False),
        "extract": structure.extract(solution),
        "extract(chattering)": structure.extract(chattering := solve(concave)),
        "advise": structure.advise(chattering),
        "compare": structure.compare(model),
        "prove": structure.prove(structure.compare(concave, tol=1e-5)),
        "verify": structure.verify(model),
        "certify": certificate,
        "check": hjbsolve.check(certificate),
        "check(invalid)": hjbsolve.check(json.loads(certificate.data) | {"lower": 3}),
        "evaluate": structure.evaluate(model, rates=[13, 15], thresholds=[3, -1], tol=1e-5),
        "evaluate(solution)": structure.evaluate(model.replace(backlog_cost=5), policy=solution),
        "algorithm1": structure.algorithm1(model),
        "analytic_optimum": optimum,
        "initial_guess": structure.initial_guess(model),
        "stationary_law": structure.stationary_law(*policy),
        "value_function": structure.value_function(model),
        "transient_part": structure.transient_part(load("example2")),
        "hysteresis": structure.hysteresis(concave, 5),
        "hysteresis_curve": structure.hysteresis_curve(concave, widths=[1, 5]),
        "simulate": structure.simulate(model, horizon=20000),
        "converge": structure.converge(model, count=3),
        "converge(iteration)": iteration,
        "converge(levels)": structure.converge(
            load("convex-law"), "levels", count=3, levels=3, include_demand=False, **quick
        ),
        "converge(work)": structure.converge(model, "work", count=3, max_seconds=60),
        "sweep": (sweep := structure.sweep(model, {"demand": [8]}, workers=1)),
        "sweep.table": sweep.table(),
        "sensitivity": structure.sensitivity("example3", keys=["demand"], workers=1),
        "confirm": structure.confirm(1, seed=1, workers=1),
    }


def _of_plants():
    buying, supplier = load("subcontracting"), {"buy in": "supplier"}
    rules = [
        structure.Rule([0, 8], [6, 6, 0], {8: [(0, 1 / 3), (6, 2 / 3)]}, [supplier, {}, {}]),
        structure.Rule([], [0], options=[supplier]),
    ]
    Path("log.csv").write_text("speed,hours run,failures\n5,250,1\n20,1000,3\n")
    prices = {"demand": 1, "mttr": 2, "holding_cost": 1, "backlog_cost": 10}
    return {
        "Model(log)": hjbsolve.Model(**prices, failure_table="log.csv", units={"time": "h"}),
        "load(options)": buying,
        "load(law)": (law := load("convex-law")),
        "solve(options)": (solution := solve(buying)),
        "extract(options)": structure.extract(solution),
        "extract(law)": structure.extract(solve(law, tol=1e-3)),
        "Rule": rules[0],
        "evaluate(rules)": structure.evaluate(buying, policy=rules),
        "evaluate(by mode)": structure.evaluate(
            buying, rates={"up": [6]}, thresholds={"up": [8]}, take=["supplier below 0"]
        ),
        "simulate(rules)": structure.simulate(buying, policy=rules, horizon=5000),
    }


def _with_age():
    model, grid = load("ageing-machine"), {"grid": Grid.uniform(-60, 20, 21), "age_nodes": 11}
    solution, idle = solve(model, tol=0.1), structure.Rule([], [0])
    rules = [structure.Rule([8], [6, 0]), idle, idle]
    return {
        "load(age)": model,
        "solve(age)": solution,
        "solve(age, short)": _falling_short(model, max_iterations=1, **grid),
        "extract(age)": structure.extract(solution),
        "advise(age)": structure.advise(solution),
        "evaluate(age)": structure.evaluate(
            model, thresholds=[8], take=["start above 5 from age 20"], tol=0.1, **grid
        ),
        "evaluate(age, search)": structure.evaluate(model, tol=0.1, **grid),
        "simulate(age)": structure.simulate(model, policy=solution, horizon=5000),
        "simulate(age, rules)": structure.simulate(model, policy=rules, horizon=5000),
        "sweep(age)": structure.sweep(model, {"demand": [3]}, thresholds=True, workers=1, **grid),
    }


def _figures(returned):
    drawn = {
        "plot_age_map": "solve(age)", "plot_cost_parts": "solve(options)",
        "plot_density": "solve", "plot_failure_rates": "load", "plot_feedback": "solve",
        "plot_hamiltonian": "verify", "plot_hysteresis": "hysteresis_curve",
        "plot_options": "solve(options)", "plot_path": "simulate", "plot_ratio": "verify",
        "plot_sensitivity": "sensitivity", "plot_study": "converge", "plot_sweep": "sweep",
        "plot_value": "solve", "study_figure": "converge",
    }  # fmt: skip
    return {name: getattr(structure, name)(returned[of]) for name, of in drawn.items()}


def _falling_short(model, **options):
    try:
        return solve(model, **options)
    except hjbsolve.NotConvergedError as error:
        return error
