import runpy
import sys
from pathlib import Path

import pytest

SCRIPTS = Path(__file__).parents[3] / "scripts"


@pytest.mark.parametrize("study", ["mesh", "domain", "iteration", "levels", "work"])
def test_a_script_writes_its_figure_and_table(study, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["script", "--out", str(tmp_path / "new")])
    runpy.run_path(str(SCRIPTS / f"converge_{study}.py"), run_name="__main__")
    assert (tmp_path / f"new/figures/converge-{study}.png").read_bytes().startswith(b"\x89PNG")
    assert "taken against" in (tmp_path / f"new/tables/converge-{study}.md").read_text()
