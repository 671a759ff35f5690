"""Invert the block of one node with no subtraction, as every elimination here does."""

from hjbsolve.base.arrays import Floats
from hjbsolve.base.jit import kernel


@kernel(inline="always")
def invert(modes: int, blocks: Floats, node: int, exits: Floats) -> None:
    """Turn the jump rates in ``blocks[node]`` into occupation times before an exit."""
    for pivot in range(modes):
        leaving = exits[pivot]
        for j in range(pivot + 1, modes):
            leaving += blocks[node, pivot, j]
        stay = 1.0 / leaving
        blocks[node, pivot, pivot] = 1.0
        for j in range(modes):
            blocks[node, pivot, j] *= stay
        exits[pivot] *= stay
        for m in range(modes):
            if m != pivot:
                via = blocks[node, m, pivot]
                blocks[node, m, pivot] = 0.0
                for j in range(modes):
                    blocks[node, m, j] += via * blocks[node, pivot, j]
                exits[m] += via * exits[pivot]
