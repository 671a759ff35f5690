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
ERROR = r"-?\d\.\de[-+]\d+"  # the format of errors and differences, and of no other figure
ROUNDING = 1e-10  # a smaller error differs from one computer to the next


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


def words_of(output):
    """The length of a table's rule depends on the version of Rich, and so is left out."""
    return output.replace("─", "").split()


def is_same_word(shown, printed):
    if re.fullmatch(ERROR, shown) and re.fullmatch(ERROR, printed):
        small, large = sorted(abs(float(word)) for word in (shown, printed))
        return large < ROUNDING or large < 2 * small
    return re.fullmatch(re.escape(shown).replace("…", r"\d*"), printed) is not None


def first_miss(shown, printed):
    """The first excerpt that was not printed in its place. A line of dots skips any words."""
    words, at = words_of(printed), 0
    excerpts = re.split(r"^\.\.\.\n", shown, flags=re.M)
    for index, excerpt in enumerate(excerpts):
        wanted = words_of(excerpt)
        last = len(words) - len(wanted)
        starts = [
            start
            for start in range(at, last + 1)
            if (index > 0 or start == 0)
            and (index < len(excerpts) - 1 or start == last)
            and all(map(is_same_word, wanted, words[start:]))
        ]
        if not starts:
            return excerpt
        at = starts[0] + len(wanted)
    return None


@pytest.mark.parametrize("code", blocks("console"))
def test_shown_output_is_real(run, code):
    command, shown = code.removeprefix("$ ").split("\n", 1)
    printed = run(command)
    assert first_miss(shown, printed) is None, printed


@pytest.mark.parametrize(
    ("shown", "is_real"),
    [
        ("cost 4.802454265 0.0e+00 level 2.81 3.0e-02\n", True),
        ("cost 4.802…\n...\n", True),
        ("cost 4.802454266\n...\n", False),
        ("cost 4.803…\n...\n", False),
        ("cost 4.802454265 1.0e-06\n...\n", False),
        ("...\nlevel 2.81 2.0e-03\n", False),
        ("...\nlevel\n...\ncost\n...\n", False),
        ("cost 4.802454265\n", False),
    ],
)
def test_a_wrong_digit_or_place_is_seen(shown, is_real):
    printed = "cost  4.802454265  2.2e-15\nlevel  2.81  2.0e-02\n"
    assert (first_miss(shown, printed) is None) == is_real


def test_the_architecture_names_real_files():
    paths = re.findall(r"`([\w/.-]+(?:/|\.py|\.md|\.json))`", text_of("docs/architecture.md"))
    homes = ROOT, ROOT / "hjbsolve", ROOT / "structure"
    assert len(paths) > 100
    assert [path for path in paths if not any((home / path).exists() for home in homes)] == []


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
