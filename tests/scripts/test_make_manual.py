import make_manual

from structure.cli.exits import run_program


def test_the_script_may_read_the_sample_that_it_writes(tmp_path):
    (tmp_path / "figures").mkdir()
    assert not run_program(lambda: make_manual.write_tornado_figure(tmp_path))
    assert (tmp_path / "figures" / "tornado.png").read_bytes().startswith(b"\x89PNG")
