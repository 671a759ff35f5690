"""What the scripts of the studies share: their command line, and the files that they write."""

import argparse
from collections.abc import Callable
from pathlib import Path

from hjbsolve.errors import InputError
from hjbsolve.files.writing import StrPath
from structure.cli.exits import run_and_exit
from structure.plots.figures import save_figure
from structure.plots.studies import study_figure
from structure.studies.study import Study


def make_folder(folder: Path) -> None:
    """Create a folder for a script's files, unless it is there."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from None


def publish(study: Study, out_dir: StrPath, name: str) -> None:
    """Write ``figures/NAME.png`` and ``tables/NAME.md`` under ``out_dir``."""
    figures, tables = Path(out_dir, "figures"), Path(out_dir, "tables")
    make_folder(figures)
    make_folder(tables)
    save_figure(study_figure(study), figures / f"{name}.png")
    study.save(tables / f"{name}.md")


def run_script(main: Callable[[Path], None], description: str | None) -> None:
    """Call ``main`` with the folder that ``--out`` names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where figures/ and tables/ go"
    )

    def run() -> None:
        folder = parser.parse_args().out
        main(folder)
        print(f"Wrote into {folder / 'figures'} and {folder / 'tables'}.")

    run_and_exit(run)
