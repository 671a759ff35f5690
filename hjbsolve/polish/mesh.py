"""`CellMesh`: the domain and the extra edges that the residual has asked for so far."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hjbsolve.base.arrays import Floats
from hjbsolve.polish.accuracy import Accuracy
from hjbsolve.polish.action_set import ActionSet
from hjbsolve.polish.cells import PolicyCells, cost_cuts, lay_out
from hjbsolve.polish.evaluation import Evaluation
from hjbsolve.polish.extent import Extent, open_ends
from hjbsolve.polish.failure import Unpolished
from hjbsolve.polish.feedback import Feedback
from hjbsolve.polish.settings import CUTS_PER_SWITCH, MAX_CUTS, TAIL_SHARE


@dataclass(frozen=True, eq=False)
class CellMesh:
    """One rule ends refinement: an error that the last refinement did not lower is rounding.

    So ``residual`` is the error that the last cuts met, and ``tails`` that which the last widening
    of each side met.
    """

    extent: Extent
    cuts: Floats = field(default_factory=lambda: np.empty(0))
    residual: float = math.inf
    tails: Mapping[int, float] = field(default_factory=lambda: {-1: math.inf, 1: math.inf})

    def cells(self, action_set: ActionSet, policy: Sequence[Feedback], draft: bool) -> PolicyCells:
        """Lay out a policy. Its switches are edges too."""
        scales, domain = self.extent.scales, self.extent.around(policy)
        edges = np.append(self.cuts, cost_cuts(scales, domain))
        return lay_out(scales, action_set, policy, domain, edges, draft)

    def reaching(self, extent: Extent) -> "CellMesh":
        """The same cuts in another domain."""
        return self if extent is self.extent else replace(self, extent=extent)

    def beyond(self, evaluation: Evaluation, sides: Sequence[int]) -> "CellMesh":
        """Reach much further on these sides, to seek a switch."""
        extent, ends = self.extent, open_ends(self.extent.scales, evaluation.cells)
        for side in sides:
            extent = extent.widened(side, ends[side], searching=True)
        return self if extent is self.extent else replace(self, extent=extent, residual=math.inf)

    def widened(self, accuracy: Accuracy) -> "CellMesh":
        """Reach further on each side whose outermost cell adds to the cost."""
        extent, tails = self.extent, dict(self.tails)
        for side, end in accuracy.open_ends.items():
            tail = accuracy.tail(side)
            is_rounding = tails[side] <= tail <= TAIL_SHARE * accuracy.allowed
            if tail > TAIL_SHARE * accuracy.aim and not is_rounding:
                extent, tails[side] = extent.widened(side, end, searching=False), tail
        return self if extent is self.extent else replace(self, extent=extent, tails=tails)

    def split(self, accuracy: Accuracy, policy: Sequence[Feedback], *, settled: bool) -> "CellMesh":
        """Cut the cells whose residual is too large. It counts only if the policy is settled."""
        more = accuracy.cuts(for_cost=accuracy.residual < self.residual / 2)
        if not more.size:
            return self
        cuts = np.append(self.cuts, more)
        if cuts.size > MAX_CUTS + CUTS_PER_SWITCH * sum(own.ends.size for own in policy):
            raise Unpolished("its cells keep splitting")
        return replace(self, cuts=cuts, residual=accuracy.residual if settled else self.residual)
