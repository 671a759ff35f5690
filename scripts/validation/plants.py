"""Random plants of every class that the solver accepts.

Every other plant has the small round numbers that people type, so exact ties are common. In a
third of those, one number then moves off its tie by a share between 1e-16 and 1e-3. A draw is made
again only if it is infeasible.
"""

from random import Random

from hjbsolve.errors import InfeasibleError
from hjbsolve.model.definition import Model
from structure.batch.random_numbers import NEAR_TIES, Keys, log_uniform, nudged
from validation.draws import Draw, DrawWithDecisions


def random_plant(seed: int, index: int, decisions: bool = False) -> tuple[Keys, str]:
    """Draw plant number ``index`` of the series that ``seed`` names.

    With ``decisions`` it is another series, whose plants have the keys of cost and of decision.

    Returns
    -------
    keys : dict
        The keys of a `hjbsolve.Model`.
    numbers : str
        ``"continuous"``, ``"round"`` or ``"near tie"``.
    """
    random = Random(f"{'decisions' if decisions else 'plant'}:{seed}:{index}")
    draw = DrawWithDecisions if decisions else Draw
    numbers = "continuous" if index % 2 == 0 else "near tie" if index % 6 == 3 else "round"
    while True:
        keys = draw(random, rounded=numbers != "continuous").plant()
        try:
            Model(**keys)
            if numbers == "near tie":
                keys = nudged(random, keys, log_uniform(random, *NEAR_TIES))
        except InfeasibleError:
            continue
        return keys, numbers
