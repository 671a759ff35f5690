import numpy as np
import pytest

from hjbsolve.errors import InputError
from hjbsolve.model.definition import Model
from hjbsolve.model.loading import load
from structure.batch.machines import SHAPES, model_file_text, random_machine
from structure.theory.algorithm import algorithm1

MACHINES = [random_machine(7, index) for index in range(2000)]


def table_of(keys):
    return np.array(keys["rates"]), np.array(keys["failure_rates"])


def class_of(keys):
    """From the slopes between the demand and every level, with no envelope built."""
    (rates, failures), demand = table_of(keys), keys["demand"]
    if demand < rates[0]:
        return 0
    if demand not in rates:
        return 3
    at = keys["rates"].index(demand)
    slopes = np.delete(failures - failures[at], at) / np.delete(rates - demand, at)
    ratio = slopes[:at].max(initial=0) / slopes[at:].min()
    return 1 if abs(ratio - 1) < 1e-7 else 2 if ratio < 1 else 3


def shape_of(keys):
    rates, failures = table_of(keys)
    bends = np.diff(np.log(np.diff(failures) / np.diff(rates)))
    up, down = bool((bends > 1e-7).any()), bool((bends < -1e-7).any())
    return ["affine", "convex", "concave", "irregular"][up + 2 * down]


def load_of(keys):
    (rates, failures), repair = table_of(keys), keys["repair_rate"]
    return keys["demand"] / (rates * repair / (repair + failures)).max()


def test_a_machine_depends_on_its_seed_and_index_alone():
    assert random_machine(7, 123) == MACHINES[123]
    assert random_machine(np.int64(7), np.int64(123)) == MACHINES[123]
    assert len({random_machine(s, i)[0]["demand"] for s in range(12) for i in range(12)}) == 144


def test_every_machine_meets_the_report_s_assumptions():
    for keys, _ in MACHINES:
        assert all((np.diff(column, prepend=0) > 0).all() for column in table_of(keys))
        assert load_of(keys) < 0.99 + 1e-12


def test_the_theory_gives_each_class_its_quarter():
    conditions = [algorithm1(Model(**keys)).condition for keys, _ in MACHINES]
    assert conditions == ["i", "ii", "on-envelope", "off-envelope"] * 500


def test_classes_come_in_turn_and_shapes_are_as_named():
    assert [class_of(keys) for keys, _ in MACHINES] == [0, 1, 2, 3] * 500
    assert [shape_of(keys) for keys, _ in MACHINES] == [shape for _, shape in MACHINES]
    # No concave table meets Condition (ii): Remark 2.
    possible = {(kind, shape) for kind in range(4) for shape in SHAPES} - {(1, "concave")}
    assert {(index % 4, shape) for index, (_, shape) in enumerate(MACHINES)} == possible


def test_the_draws_span_their_ranges():
    machines = [keys for keys, _ in MACHINES]
    assert {len(keys["rates"]) for keys in machines} == set(range(1, 51))
    loads = np.array([load_of(keys) for keys in machines])
    assert min(np.mean(loads < 0.2), np.mean(loads > 0.95)) > 0.1
    for key in ("demand", "repair_rate", "holding_cost"):
        assert np.ptp(np.log10([keys[key] for keys in machines])) > 4
    assert np.ptp(np.log10([keys["backlog_cost"] / keys["holding_cost"] for keys in machines])) > 4


def test_the_model_file_reproduces_the_machine(tmp_path):
    path = tmp_path / "machine.toml"
    for keys, _ in MACHINES[:40]:
        path.write_text(model_file_text(keys, "contradicted\ndemand = 1\rrates = \x00"))
        assert load(path) == Model(**keys)


def test_a_negative_seed_is_refused():
    with pytest.raises(InputError, match="seed is -1"):
        random_machine(-1, 0)
