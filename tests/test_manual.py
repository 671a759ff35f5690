"""The manual's examples run, its links lead somewhere, and it leaves no public name out."""

import re
import shlex
import sys
from pathlib import Path

import pytest

import hjbsolve
import structure
from structure.cli.app import app, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(language):
    return [
        pytest.param(code, id=f"{page.stem}-{index}")
        for page in PAGES
        for index, code in enumerate(re.findall(rf"```{language}\n(.*?)```", text_of(page), re.S))
        if not code.startswith("python3 -m venv")  # these two lines are what CI runs
    ]


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)

    def run(line):
        monkeypatch.setattr(sys, "argv", shlex.split(line))
        with pytest.raises(SystemExit) as stop:
            main()
        assert (sys.argv[0], stop.value.code) == ("hjbsolve", 0)
        return capsys.readouterr().out

    return run


@pytest.fixture(autouse=True)
def tutorial_files(request, run):
    """The tutorial's later blocks go on in the folder that its first one filled."""
    code = getattr(request.node, "callspec", None) and request.node.callspec.params.get("code")
    if code and "press.toml" in code and "init press.toml" not in code:
        run("hjbsolve init press.toml --workbook")


@pytest.mark.parametrize("code", blocks("sh"))
def test_commands_answer(run, code):
    assert "".join(run(line) for line in code.splitlines())


@pytest.mark.parametrize("code", blocks("python"))
def test_python_examples_print_or_write(code, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert capsys.readouterr().out or list(tmp_path.iterdir())


@pytest.mark.parametrize("code", blocks("console"))
def test_shown_output_is_real(run, code):
    command, shown = code.removeprefix("$ ").split("\n", 1)
    number = r"-?\d+\.\d+(?:e[-+]\d+)?"
    printed = run(command)
    if "...\n" in shown:  # excerpts, in which only errors may differ
        for part in shown.split("...\n"):
            pattern = r"[\s─]+".join(map(re.escape, part.replace("─", "").split()))
            assert re.search(re.sub(r"\d\\\.\de\\-\d+", r"\\S+", pattern), printed), part
        return
    # The length of a table's rule depends on the version of Rich.
    assert re.sub(f"{number}|─", "", printed).split() == re.sub(f"{number}|─", "", shown).split()
    numbers = [[float(text) for text in re.findall(number, output)] for output in (printed, shown)]
    assert numbers[0] == pytest.approx(numbers[1], rel=0.05, abs=1e-12)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
    assert page.name == "README.md" or f"docs/{page.name}" in text_of("README.md")


def test_every_public_name_command_and_field_is_listed():
    for package in (hjbsolve, structure):
        for name in package.__all__:
            assert callable(getattr(package, name))
            assert f"`{name}`" in text_of("docs/python.md")
    commands = [command.callback.__name__ for command in app.registered_commands]
    record = structure.compare(hjbsolve.load("example3")).to_dict()
    for word in (*commands, *record, *record["grid"], *record["grid"]["measures"]):
        assert re.search(rf"`{word}[` ]", text_of("docs/commands.md")), word
