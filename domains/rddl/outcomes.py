"""Going through all the ways that a step's draws can fall, like an odometer.

A routine is given a number for each draw, and says where the interval that holds it ends. Starting
from zero, those ends lead to every value with a positive probability, and to no other.
"""

from domains.compiled.jit import compiled
from domains.compiled.structs import Floats
from domains.rddl.calls import FIRST_DRAW


@compiled
def first_way(numbers: Floats, draws: int) -> None:
    for draw in range(draws):
        numbers[FIRST_DRAW + 2 * draw] = 0.0


@compiled
def chance_of_way(numbers: Floats, draws: int) -> float:
    chance = 1.0
    for draw in range(draws):
        chance *= numbers[FIRST_DRAW + 2 * draw + 1] - numbers[FIRST_DRAW + 2 * draw]
    return chance


@compiled
def next_way(numbers: Floats, draws: int) -> bool:
    """False after the last."""
    for draw in range(draws - 1, -1, -1):
        interval = numbers + (FIRST_DRAW + 2 * draw)
        if interval[0] < interval[1] < 1.0:
            interval[0] = interval[1]
            return True
        interval[0] = 0.0
    return False
