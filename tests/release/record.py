"""Write stored/NAME/ with the release that is to be held, and never with the code under test.

First add what is new in that release to cases.py, and to the files below. Then, from an empty
folder: PYTHONPATH=THAT_RELEASE:THIS_CHECKOUT python THIS_FILE NAME
THAT_RELEASE holds its hjbsolve/, structure/ and scripts/, and not its tests/.
"""

import gzip
import json
import shutil
import sys
from pathlib import Path

import hjbsolve
from hjbsolve import Grid
from tests.release import cases, surface
from tests.release.contents import model_cost, solution_contents
from tests.release.releases import STORED, released

COPIED = (
    "subcontracting", "preventive-service", "priced-failures", "three-machines", "steady-repair",
    "wearing-machine", "ageing-machine",
)  # fmt: skip
PRICES = "demand = 4\nholding_cost = 1\nbacklog_cost = 20\nmttr = 2\n"
WRITTEN = {
    "machines.csv": "machine,speed,MTBF [h]\nP3,5,50\nP3,7,20\nP4,5,100\nP4,7,30\n",
    "one-of-two.toml": PRICES + 'failure_table = "machines.csv"\nfailure_machine = "P4"\n',
    "mtbf.toml": PRICES + "rates = [5, 7]\nmtbf = [inf, 30]\ngood_share = 0.75\n",
    "weibull.toml": PRICES
    + 'max_rate = 7\nage = { limit = 60, grows_with = "time" }\n'
    + "failure_law = { shape = 2, scale = 20 }\n"
    + "good_share = { ages = [0, 60], values = [1, 0.9] }\n",
}
CERTIFIED = {"example3": 1e-6, "discounted": 1e-3, "fast-repair": 1e-3, "convex-law": 0.01}


def record(folder):
    if Path(__file__).resolve().is_relative_to(surface.CHECKOUT.resolve()):
        sys.exit("This would record the code under test: put the release first in PYTHONPATH.")
    folder.mkdir()
    for part in surface.PARTS:
        new = sorted(set(part(None)) - set(released(part)))
        lines = "".join(f"{fact}\n" for fact in new).encode()
        (folder / f"{part.__name__}.txt.gz").write_bytes(gzip.compress(lines, mtime=0))
    known = {**_models(folder), **_solutions(folder), **_certificates(folder)}
    rows = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in known.items())
    (folder / "known.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
    for name, words in cases.BATCHES.items():
        surface.run(f"{words} --out {name}")
        lines = Path(name).read_bytes().splitlines(keepends=True)
        (folder / name).write_bytes(b"".join(lines[:-2]))


def _models(folder):
    for name, text in WRITTEN.items():
        Path(name).write_text(text)
    for name in COPIED:
        surface.run(f"init {name}.toml --like {name}")
    keys = json.loads(surface.run("solve fast-repair --json")[1])["model_keys"]
    Path("keys.json").write_text(json.dumps(keys))
    for path in (*Path().glob("*.toml"), *Path().glob("*.xlsx"), "machines.csv", "keys.json"):
        shutil.copy(path, folder)
    models = [*sorted(folder.glob("*.toml")), folder / "keys.json"]
    return {path.name: model_cost(path) for path in models}


def _solutions(folder):
    stock = {"grid": Grid.uniform(-60, 20, 21)}
    both = {**stock, "age_nodes": 11}
    curve = {"ages": [0, 100], "values": [1, 0.9]}
    buying = {"name": "buy in", "options": [{"name": "supplier", "supply": 8, "cost": 160}]}
    saved = {
        "mixed-options": ("subcontracting", {"decisions": [buying]}, {}),
        "chattering": ("concave-table", {}, stock),
        "discounted": ("discounted", {}, {}),
        "own-law": ("convex-law", {"failure_law": lambda u: 0.01 + 0.001 * u**2}, stock),
        "jumps-on-a-grid": ("preventive-service", {}, stock),
        "age": ("ageing-machine", {}, {"max_nodes": 3000}),  # a converged one takes megabytes
        "age-discounted": ("ageing-machine", {"discount_rate": 0.05, "good_share": curve}, both),
    }
    known = {}
    for name, (model, changes, options) in saved.items():
        try:
            solution = hjbsolve.solve(hjbsolve.load(model, **changes), **options)
        except hjbsolve.NotConvergedError as error:
            solution = error.solution
        solution.save(folder / f"{name}.npz")
        solution = hjbsolve.load_solution(folder / f"{name}.npz")
        known[f"{name}.npz"] = solution_contents(solution)
    return known


def _certificates(folder):
    known = {}
    for name, width in CERTIFIED.items():
        hjbsolve.certify(hjbsolve.load(name), width=width).save(path := folder / f"{name}.proof")
        known[path.name] = hjbsolve.check(path).to_dict()
    return known


if __name__ == "__main__":
    record(STORED / sys.argv[1])
