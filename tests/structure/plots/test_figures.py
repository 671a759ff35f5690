import warnings

import matplotlib
import pytest

from hjbsolve.errors import InputError
from structure.plots.figures import add_legend, line_style, literal, new_figure, save_figure


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?")]
)
def test_a_figure_is_saved_with_no_change_to_global_settings(tmp_path, suffix, start):
    before = matplotlib.rcParams.copy()
    save_figure(new_figure()[0], tmp_path / f"figure.{suffix}")
    assert (tmp_path / f"figure.{suffix}").read_bytes().startswith(start)
    assert matplotlib.rcParams.copy() == before


def test_a_failed_save_leaves_the_old_file(tmp_path):
    figure, ax = new_figure()
    ax.set_title(r"$\nonsense$")
    (tmp_path / "old.png").write_text("old")
    with pytest.raises(ValueError, match="nonsense"):
        save_figure(figure, tmp_path / "old.png")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(InputError, match="format"):
        save_figure(figure, tmp_path / "figure.doc")


@pytest.mark.parametrize("name", ["_hidden", r"$\nonsense$", r"\$\bad$ $", "two\nlines"])
def test_a_name_stays_text_in_the_legend(name):
    figure, ax = new_figure()
    ax.plot([0, 1], label=literal(name))
    add_legend(ax)
    assert len(ax.get_legend().get_texts()) == 1
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_two_dozen_lines_can_be_told_apart():
    assert len({tuple(line_style(index).values()) for index in range(24)}) == 24


def test_a_letter_that_the_font_lacks_takes_another_font_or_gets_one_note(tmp_path):
    figure, ax = new_figure()
    title = ax.set_title("\N{HIRAGANA LETTER NO}")  # which Matplotlib's own STIX fonts have
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        save_figure(figure, tmp_path / "found.png")
        assert (len(title.get_fontfamily()), caught) == (2, [])
        ax.set_xlabel("机器 \N{CUNEIFORM SIGN DAG KISIM5 TIMES AMAR}")
        for name in ("boxes.png", "boxes.pdf", "boxes.svg"):
            save_figure(figure, tmp_path / name)
    assert [str(warning.message)[:21] for warning in caught] == ["No installed font has"]
