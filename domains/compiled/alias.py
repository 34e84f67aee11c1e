"""Walker's alias method: draw from a discrete distribution with one comparison and no search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats, Ints


@compiled
def pair_slots(count: int, keep: Floats, alias: Ints, stacks: Ints) -> None:
    """Build an alias table in place.

    On entry `keep` holds `count` probabilities. On return `keep[i]` is the probability that a draw
    of slot `i` gives outcome `i`, and `alias[i]` is the outcome that it gives otherwise.
    """
    light = 0  # the tops of two stacks, which grow towards each other
    heavy = count
    for slot in range(count):
        keep[slot] *= count
        alias[slot] = slot
        if keep[slot] < 1.0:
            stacks[light] = slot
            light += 1
        else:
            heavy -= 1
            stacks[heavy] = slot
    while light > 0 and heavy < count:
        receiver = stacks[light - 1]
        donor = stacks[heavy]
        alias[receiver] = donor
        keep[donor] -= 1.0 - keep[receiver]
        if keep[donor] < 1.0:
            stacks[light - 1] = donor
            heavy += 1
        else:
            light -= 1


def alias_tables(distributions: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return the `keep` and `alias` arrays of `pair_slots` for each row of probabilities."""
    keep = np.array(distributions, np.float64, order="C")
    alias = np.empty(keep.shape, np.int64)
    for keep_row, alias_row in zip(keep, alias, strict=True):
        _pair_row(keep_row, alias_row, np.empty_like(alias_row))
    return keep, alias


@kernel
def _pair_row(keep: Floats, alias: Ints, stacks: Ints) -> None:
    pair_slots(len(keep), pointer_to(keep), pointer_to(alias), pointer_to(stacks))
