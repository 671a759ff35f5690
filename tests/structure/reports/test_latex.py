import shutil
import subprocess

import pytest

from structure.reports.latex import latex_text
from structure.reports.tables import Column, Table


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("σρΩΑ", r"$\sigma$$\rho$$\Omega$A"),
        ("x₂ⁿ", r"x\textsubscript{2}\textsuperscript{n}"),
        ("Cafe\N{COMBINING ACUTE ACCENT} €", "Café €"),
        ("ế日", r"\UnicodeOr{ế}{e}\UnicodeOr{日}{{[}U+65E5]}"),
    ],
)
def test_signs_that_pdflatex_lacks_are_spelt_out(text, code):
    assert latex_text(text) == code


def test_our_command_is_defined_only_where_it_is_used():
    assert Table([Column("a")], [("日",)]).to_latex().startswith(r"\providecommand{\UnicodeOr}")
    assert "UnicodeOr" not in Table([Column("a")], [("σ €",)]).to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdfLaTeX")
def test_any_text_compiles(tmp_path):
    codes = [*range(0x20, 0x500), *range(0x1E00, 0x2300), 0x65E5, 0x1F600]
    signs = "".join(filter(str.isprintable, map(chr, codes)))
    notes = [signs[at : at + 10] for at in range(0, len(signs), 10)]
    tables = Table([Column("a", "ρ")], [("«ą»",)], "σ 日 ą"), Table([Column("a")], [], "", notes)
    body = "".join(table.to_latex() for table in tables)
    source = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    source += body + r"\end{document}"
    (tmp_path / "paper.tex").write_text(source, encoding="utf-8")
    command = ["pdflatex", "-interaction=batchmode", "-halt-on-error", "-draftmode", "paper.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert run.returncode == 0, (tmp_path / "paper.log").read_text(errors="replace")[-2000:]
