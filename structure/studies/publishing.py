"""What the scripts of the studies share: their command line, and the files that they write."""

import argparse
from collections.abc import Callable
from pathlib import Path

from hjbsolve.errors import InputError, NotConvergedError
from hjbsolve.files.writing import StrPath
from structure.plots.figures import save_figure
from structure.plots.studies import study_figure
from structure.studies.study import Study


def publish(study: Study, out_dir: StrPath, name: str) -> None:
    """Write ``figures/NAME.png`` and ``tables/NAME.md`` under ``out_dir``."""
    figures, tables = Path(out_dir, "figures"), Path(out_dir, "tables")
    for folder in (figures, tables):
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot create {folder}: {error.strerror}. Choose another.") from None
    save_figure(study_figure(study), figures / f"{name}.png")
    study.save(tables / f"{name}.md")


def run_script(main: Callable[[Path], None], description: str | None) -> None:
    """Call ``main`` with the folder that ``--out`` names."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="where figures/ and tables/ go"
    )
    folder = parser.parse_args().out
    try:
        main(folder)
    except (InputError, NotConvergedError) as error:
        parser.exit(2 if isinstance(error, InputError) else 3, f"Error: {error}\n")
    print(f"Wrote into {folder / 'figures'} and {folder / 'tables'}.")
