"""The recorded summaries of runs, and the manual's page that is made of them.

``records/FAMILY.json`` lists a family's runs. In ``page.md``, a line ``<FAMILY>`` stands for them.
"""

import dataclasses
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from timing import describe_machine

from hjbsolve.files.writing import write_text
from structure.reports.tables import Column, Table

Run = dict[str, Any]

TEMPLATE = Path(__file__).with_name("page.md")
RECORDS = Path(__file__).with_name("records")
PAGE = Path(__file__).resolve().parents[2] / "docs" / "validation.md"


def record(family: str, plants: int, seed: int, flags: list[str], tables: Sequence[Table]) -> None:
    """Keep a run in place of the family's run with the same flags, and write the page.

    A cap on the time makes no other kind of run.
    """
    run = {"plants": plants, "seed": seed, "flags": flags, "machine": describe_machine(())}
    run["tables"] = [
        {"columns": [dataclasses.astuple(column) for column in table.columns], "rows": table.rows}
        for table in tables
    ]
    by_kind = {
        tuple(flag for flag in own["flags"] if not flag.startswith("--max-seconds")): own
        for own in (*_runs(family), run)
    }
    save_runs(family, [by_kind[kind] for kind in sorted(by_kind)])
    write_page()


def save_runs(family: str, runs: list[Run]) -> None:
    """With a line for each row of a table, so that a change can be read."""
    text = json.dumps(runs, indent=1, ensure_ascii=False, allow_nan=False)
    text = re.sub(r"\[[^\[\]{}]*\]", lambda row: " ".join(row[0].split()), text)
    write_text(RECORDS / f"{family}.json", text + "\n")


def page() -> str:
    """The text of ``docs/validation.md``."""
    template = TEMPLATE.read_text(encoding="utf-8")
    return re.sub(r"^<([a-z-]+)>\n", lambda line: _section(line[1]), template, flags=re.M)


def write_page(path: Path | None = None) -> None:
    """Write that text."""
    write_text(path or PAGE, page())


def _runs(family: str) -> list[Run]:
    path = RECORDS / f"{family}.json"
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else []


def _section(family: str) -> str:
    parts = []
    for run in _runs(family):
        flags = " ".join([f"--plants {run['plants']} --seed {run['seed']}", *run["flags"]])
        parts.append(f"```text\npython scripts/validate.py {family} {flags}\n```\n")
        parts += [
            Table([Column(*column) for column in table["columns"]], table["rows"]).to_markdown()
            for table in run["tables"]
        ]
        parts += [f"Run on {run['machine']}\n"] * bool(run["machine"])
    return "\n".join(parts) or "No run is recorded.\n"
