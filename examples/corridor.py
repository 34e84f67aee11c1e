"""A compiled domain, for full speed: walk or run down a slippery corridor."""

from domains import GOAL, PLAYING, Model, Problem
from domains.compiled import Floats, Ints, method

WALK, RUN = 0, 1


class CorridorModel(Model):
    WORDS = 1  # integers in a state: the position

    length: int
    slip: float

    @method
    def start(self, state: Ints) -> bool:
        state[0] = 0
        return False

    @method
    def status(self, state: Ints) -> int:
        return GOAL if state[0] >= self.length else PLAYING

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        actions[0], costs[0] = WALK, 1.0
        actions[1], costs[1] = RUN, 1.0
        return 2

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        if action == WALK:
            successors[0], probabilities[0] = state[0] + 1, 1.0
            return 1
        successors[0], probabilities[0] = state[0] + 3, 1.0 - self.slip
        successors[1], probabilities[1] = 0, self.slip
        return 2


class Corridor(Problem):
    def __init__(self, length: int = 20, slip: float = 0.2) -> None:
        self.length, self.slip = length, slip

    def build(self) -> Model:
        return CorridorModel(max_actions=2, max_outcomes=2, length=self.length, slip=self.slip)
