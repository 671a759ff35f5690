"""`PolicySolver`: what the iteration asks of a linear solver, and the choice of one."""

from typing import TYPE_CHECKING, Protocol, TypeVar, overload

from hjbsolve.base.arrays import Floats, Indices
from hjbsolve.linear.tridiagonal import TridiagonalSolver
from hjbsolve.scheme.chain import FEW_MODES, Chain, Values

if TYPE_CHECKING:
    from hjbsolve.scheme.slab_chain import SlabChain, SlabValues

OwnValues = TypeVar("OwnValues", contravariant=True)


class PolicySolver(Protocol[OwnValues]):
    """Solves g = c + Q V for one policy after another, and its transpose, π Q = 0.

    ``solved`` says whether the last answer is as accurate as was asked. A direct solver's is.
    """

    solved: bool

    def factorise(self, policy: Indices) -> None:
        """Take a policy, which must stay as it is while this is in use."""

    def evaluate(self, values: OwnValues) -> None:
        """Make ``values`` the policy's own."""

    def stationary_mass(self) -> Floats:
        """The share of time in each state. With discounting, time is weighted by the discount."""


class DirectSolver(PolicySolver[Values], Protocol):
    """One whose factors serve other costs too."""

    def evaluate(self, values: Values, prices: Chain | None = None) -> None:
        """``prices`` is the same chain with other costs, and gets raw slopes."""


@overload
def solver_for(chain: Chain) -> DirectSolver: ...
@overload
def solver_for(chain: "SlabChain") -> "PolicySolver[SlabValues]": ...
def solver_for(chain: "Chain | SlabChain") -> "DirectSolver | PolicySolver[SlabValues]":
    """The quickest for a chain. The last two are slow to set up, and so load only when needed."""
    if not isinstance(chain, Chain):
        from hjbsolve.linear.march import MarchingSolver

        return MarchingSolver(chain)
    if chain.shape[0] > FEW_MODES:
        from hjbsolve.linear.frontal.evaluation import FrontalSolver

        return FrontalSolver(chain)
    return TridiagonalSolver(chain)
