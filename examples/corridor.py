"""A compiled domain, for full speed: walk or run down a slippery corridor."""

from domains import GOAL, PLAYING, Model, Problem
from domains.compiled import Floats, Ints, method

WALK = 0
RUN = 1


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
        actions[0] = WALK
        costs[0] = 1.0
        actions[1] = RUN
        costs[1] = 1.0
        return 2

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        if action == WALK:
            successors[0] = state[0] + 1
            probabilities[0] = 1.0
            return 1
        successors[0] = state[0] + 3
        probabilities[0] = 1.0 - self.slip
        successors[1] = 0
        probabilities[1] = self.slip
        return 2


class Corridor(Problem):
    def __init__(self, length: int = 20, slip: float = 0.2) -> None:
        self.length = length
        self.slip = slip

    def build(self) -> Model:
        return CorridorModel(max_actions=2, max_outcomes=2, length=self.length, slip=self.slip)
