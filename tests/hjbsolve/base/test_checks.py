import numpy as np
import pytest

import hjbsolve

HOUR = np.timedelta64(3600 * 10**9, "ns")


@pytest.mark.parametrize(
    "use",
    [
        lambda: hjbsolve.load("example3", mttr=HOUR),
        lambda: hjbsolve.load("example3", rates=np.arange(1, 5) * HOUR),
        lambda: hjbsolve.solve(hjbsolve.load("example3"), max_seconds=HOUR),
        lambda: hjbsolve.solve(hjbsolve.load("example3"), max_iterations=HOUR),
        lambda: hjbsolve.Grid(np.arange(-1, 2) * HOUR),
    ],
)
def test_a_duration_is_not_taken_for_its_count_of_ticks(use):
    with pytest.raises(hjbsolve.InputError, match="is a duration"):
        use()
