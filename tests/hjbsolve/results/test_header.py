"""A saved solution with a wrong value anywhere in its header is refused as damaged."""

import json
from functools import cache, reduce
from operator import getitem

import numpy as np
import pytest

import hjbsolve


@cache
def solved(name):
    model = hjbsolve.load(name)
    return hjbsolve.solve(model, tol=1e-2 if model.age else 1e-6)


def places(value, path=()):
    """The path to each value in the header, through the first entry of every list."""
    keys = value if isinstance(value, dict) else range(isinstance(value, list) and bool(value))
    for key in keys:
        if key != "model":
            yield (*path, key), value[key]
            yield from places(value[key], (*path, key))


class Saved:
    def __init__(self, name, folder):
        self.path = folder / "s.npz"
        solved(name).save(self.path)
        self.header = json.loads(np.load(self.path)["header"].tobytes())
        self.arrays = dict(np.load(self.path))

    def load_with(self, place, value):
        header = json.loads(self.arrays["header"].tobytes())
        reduce(getitem, place[:-1], header)[place[-1]] = value
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        np.savez(self.path, **self.arrays | {"header": text})
        return hjbsolve.load_solution(self.path)


@pytest.mark.parametrize("name", ["subcontracting", "ageing-machine"])
def test_a_wrong_type_at_any_depth_is_damage(name, tmp_path):
    saved = Saved(name, tmp_path)
    found = list(places(saved.header))
    assert max(len(place) for place, _ in found) >= 5
    for place, value in found:
        with pytest.raises(hjbsolve.InputError, match="damaged"):
            saved.load_with(place, "1" if type(value) in (int, float, bool) else True)


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("subcontracting", ("switches", 0, "mode"), 77),
        ("subcontracting", ("switches", 0, "kind"), "other"),
        ("subcontracting", ("switches", 0, "options_below"), ["other"]),
        ("subcontracting", ("switches", 0, "options_above"), []),
        ("subcontracting", ("option_use", 0, "decision"), "other"),
        ("subcontracting", ("frequencies", 0, "source"), "other"),
        ("subcontracting", ("cost_part_errors",), {}),
        ("ageing-machine", ("regions", 0, "mode"), "other"),
        ("ageing-machine", ("regions", 0, "kind"), "other"),
        ("ageing-machine", ("regions", 0, "ages"), []),
    ],
)
def test_a_name_or_a_length_that_does_not_fit_the_model_is_damage(name, place, value, tmp_path):
    with pytest.raises(hjbsolve.InputError, match="damaged"):
        Saved(name, tmp_path).load_with(place, value)


def test_a_note_on_a_file_whose_name_is_no_text_is_kept(tmp_path):
    note = "caf\udce9.csv: Skipped a row."
    assert Saved("subcontracting", tmp_path).load_with(("notes",), [note]).notes == (note,)
