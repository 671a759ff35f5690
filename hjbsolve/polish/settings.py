"""Every numerical choice of the polish, with its reason.

A *move* is the distance that a switch goes in one turn, relative to its level plus the shortest
length of the plant. `Scales` defines an *excursion* and a *spread*.
"""

from hjbsolve.base.arrays import EPSILON

# The start
FIRST_NODES = 400  # enough to find the policy's shape
SECOND_NODES = 3200  # under a heavy load, the first grid's own diffusion puts switches too far out
GRID_CORE = 0.25  # in excursions: the grid's cells are even up to here, and then grow
ROUGH_TOL = 1e-3  # of a ladder that only has to give a start

# When to stop
COST_AIM = 1e-11  # relative, whatever the tolerance, since digits are cheap here
GRIDS_REACH = 1e-7  # a relative error of the cost that the grids can beat, so they take over
SETTLED_MOVE = 1e-11  # Newton's next move would be below rounding
JITTER = 1e-7  # a move below this that no longer shrinks is rounding
SMOOTH_MOVE = 0.01  # the move that a change of a law's action by its whole range counts as
CREEP = 0.05  # an asymptotic approach converges linearly: a move that keeps this share is as slow
TIED_STALLS = 4  # turns without progress, after which a move that gains nothing is rounding
FLAT_COST = 1e-9  # a relative change of the cost that shows no progress

# When to give up, since another start is then likely to be quicker
MAX_TURNS = 80  # to the first answer
MAX_FURTHER_TURNS = 30  # from each answer to the next, which cannot be cheaper
MAX_RESHAPINGS = 50  # turns in a row that add or drop a piece
MAX_CUTS, CUTS_PER_SWITCH = 300, 20  # a dozen cuts crowd towards each rough switch
MAX_PIECES = 100  # in one mode, beside a few for each action: more are made by rounding

# The domain
TAIL_SHARE = 0.01  # of the aim: the most that an outermost cell may add to the cost
LEAST_RETURN = 1e-6  # of the greatest speed: a slower mean drift gives values with no digits
SEARCH_FACTOR = 64  # the domain's growth towards a far switch: a doubling costs only one cell
FARTHEST = 1e12  # in spreads: beyond, rounding of the stock hides an excursion
FARTHEST_WITH_CALLABLE = 32  # times the first reach: a cost that levels off may never settle

# The cells
FIRST_CELL = 3.0  # in lengths over which the steepest exponential changes by e: 16 terms follow it
SMOOTH_SLOWING = 64  # a law can come to a halt, so it counts as this much slower than its fastest
LOCAL_ERROR = 1e-9  # of V's equation, or of the density, in a cell that need not be split
RESIDUAL_NOISE = 6 * EPSILON  # no split can lower a residual below this share of its terms
NARROWEST_CELL = 1e-11  # of the stock level plus an excursion: its nodes must still differ
NARROWEST_ON_LAW = 2e-4  # where a law comes to a halt, narrower cells magnify the rounding of V'
COST_ERROR = 1e-14  # of the running cost's series, which is then below the aim
MAX_COST_CELLS = 2000  # a running cost that needs more is left to the grids

# Slopes that rounding hides, with speeds as shares of the greatest
SLOW_ACTION = 1e-5  # below this, the equation without its drift gives V' better
SLOW_ON_LAW = 1e-8  # the same along a law, where V' is taken from the cell behind
SLOPE_LAG = 100  # how much V' may differ from a standstill's, for each such share

# Many modes
SUPERLU_MODES = 8  # up to here, a solve is soon done and does not repay the loading of more kernels
DRAFT_TERMS = 7  # with more modes, the early turns need only these terms to move the switches
DRAFT_MOVE, MAX_DRAFTS = 3e-3, 10  # a draft cannot locate a switch better than this move

# The linear equations
BACKWARD_ERROR = 1e-15  # iterative refinement stops here, a few roundings of an equation's terms
UNSOLVED = 1e-3  # an equation that misses by more can hide the progress of all the others
MAX_REFINEMENTS = 6  # each gains many digits, or none
BYTES_PER_ENTRY = 100  # of the matrix, with its factors
SMALL_MATRIX = 200_000  # entries: up to here, asking for the free memory costs more than it saves

# The improvement
ONE_LEVEL = 1e-9  # a standstill no wider than this, relatively, is one level
UNRESOLVED = 1e-5  # of the stock level: what so narrow a region gains is of second order
SLIVER = 1e-3  # a move this much shorter than a stretch that another sign wins cannot replace it
SLOW_DRIFT = 1e-3  # of another action's drift: rounding can leave slivers of that in this one
SLOW_STEP = 0.5  # a step whose move keeps more than this share of the last does not follow Newton
LEAST_STRIDE = 1e-6  # a smaller move may be rounding, and would mislead the secant
STRIDE_GROWTH = 8  # the most that a secant step exceeds the last, so that it stays near its data
FAR_MOVE = 1.0  # in excursions: over a longer move, the other modes' values follow
MAX_DEPTH = 200  # pending halvings in the search for switches: a few times a float's bits
MAX_STEPS = 30  # of the Newton iterations for a standstill's best mixture, which need a few
FEW_ROWS = 64  # up to here, every pair of actions is tried as the two that a third one blends

# Laws
LAW_ERROR = 3e-14  # relative, of the polynomials that follow a law: just above their rounding
TIE_ROOM = 100 * LAW_ERROR  # an arc this close to winning is never set aside unread
STRAIGHT = 1e-10  # a law this close to its chord can gain only the power 1.5 of it
ARC_DEGREE = 8  # low enough for the powers of t to keep their digits
FIRST_ARCS, MAX_ARCS = 32, 4000  # the first finds narrow dips, and the second ends a rough law
KINK = 1e-9  # of the top rate: arcs that had to be this narrow surround a kink
NARROWEST_ARC = 1e-14  # of the top rate: the rates within it are hardly distinct

# Integrals against the stationary law
QUADRATURE_DEGREE = 24  # that of the density, and half as much again for the integrand
QUADRATURE_ERROR = 1e-14  # of the whole, in any one part: just above the rounding of its series
MAX_PARTS, MAX_HALVINGS = 20_000, 50  # a jump is then located to rounding

# Rounding, as a share of the terms of a sum
SERIES_ROUNDING = 8 * EPSILON  # of V's series, after the solve
COST_ROUNDING = 4 * EPSILON  # of the cost, beside the residual, which is measured
DRIFT_ROUNDING = 2 * EPSILON  # half a step each for speed, share, output and demand
PRICE_ROUNDING = 16 * EPSILON  # of the comparison of two ways to stand still
TANGENT_ROUNDING = 1e-10  # the same along a law, whose slope has fewer digits than its value
LOST_MASS = 1e-13  # the stationary law is known to this share of the whole, and its tails no better
