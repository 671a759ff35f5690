import pytest

from scripts.explore_concavity import main
from tests.reference import expected


def test_the_regime_changes_at_the_affine_law(tmp_path):
    rows = main(tmp_path, exponents=(0.99, 1, 1.01)).records()
    assert [row["regime"] for row in rows] == ["chattering", "feedback", "feedback"]
    assert [row["loss"] > 0 for row in rows] == [True, False, False]
    # A concave law's envelope is the affine law.
    assert [row["cost"] for row in rows[:2]] == pytest.approx([expected("affine-law")["cost"]] * 2)
    assert len(list(tmp_path.glob("*.png"))) == 3
