"""Enumerating the joint outcomes of a step's draws, as an odometer counts.

Each value of a draw has an interval of [0, 1). A routine is given a number for each draw, and
writes the end of the interval that holds it. Starting from zero, those ends lead to every value
with a positive probability, and to no other.
"""

from domains.compiled.jit import compiled
from domains.compiled.structs import Floats
from domains.rddl.calls import FIRST_DRAW


@compiled
def first_outcome(numbers: Floats, draws: int) -> None:
    """Move to the first joint outcome."""
    for draw in range(draws):
        numbers[FIRST_DRAW + 2 * draw] = 0.0


@compiled
def outcome_probability(numbers: Floats, draws: int) -> float:
    """Return the probability of the joint outcome that a routine has just been run on."""
    probability = 1.0
    for draw in range(draws):
        probability *= numbers[FIRST_DRAW + 2 * draw + 1] - numbers[FIRST_DRAW + 2 * draw]
    return probability


@compiled
def next_outcome(numbers: Floats, draws: int) -> bool:
    """Move to the next joint outcome. Return False after the last."""
    for draw in range(draws - 1, -1, -1):
        interval = numbers + (FIRST_DRAW + 2 * draw)
        if interval[0] < interval[1] < 1.0:
            interval[0] = interval[1]
            return True
        interval[0] = 0.0
    return False
