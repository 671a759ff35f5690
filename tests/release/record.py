"""Write stored/ with the release that is to be held, and never with the code under test.

From an empty folder: PYTHONPATH=THAT_RELEASE:THIS_CHECKOUT python THIS_FILE
"""

import json
import shutil
from pathlib import Path

import hjbsolve
from tests.release.surface import BATCHES, PARTS, STORED, contents, run

FAILURES = "rate,failure_rate\n5,0.01\n7,0.03\n9,0.08\n"
FROM_TABLE = """demand = 4
repair_rate = 0.5
holding_cost = 1
backlog_cost = 20
failure_table = "failures.csv"
"""


def record():
    for part in PARTS:
        lines = "".join(f"{fact}\n" for fact in sorted(set(part())))
        (STORED / f"{part.__name__}.txt").write_text(lines, encoding="utf-8")

    (STORED / "failures.csv").write_text(FAILURES)
    (STORED / "from-table.toml").write_text(FROM_TABLE)
    run("init starter.toml")
    for name in ("convex-law", "two-machines", "bounded-buffer", "discounted", "quadratic-cost"):
        run(f"init {name}.toml --like {name}")
    for path in Path().glob("*.toml"):
        shutil.copy(path, STORED)
    known = {}
    for path in sorted(STORED.glob("*.toml")):
        solution = hjbsolve.solve(hjbsolve.load(path), tol=1e-4)
        known[path.name] = [solution.cost, solution.cost_error]

    def own_law(rate):
        return 0.01 + 0.001 * rate**2

    grid = hjbsolve.Grid.uniform(-60, 20, 81)
    for name, changes in {"two-machines": {}, "convex-law": {"failure_law": own_law}}.items():
        solution = hjbsolve.solve(hjbsolve.load(name, **changes), grid=grid, tol=1e-4)
        solution.save(STORED / f"{name}.npz")
        known[f"{name}.npz"] = contents(solution)
    (STORED / "known.json").write_text(json.dumps(known, indent=1) + "\n")

    for name, words in BATCHES.items():
        run(f"{words} --out {name}")
        lines = Path(name).read_bytes().splitlines(keepends=True)
        (STORED / name).write_bytes(b"".join(lines[:-2]))


if __name__ == "__main__":
    record()
