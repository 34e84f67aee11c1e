"""Small problems on which planners are checked. Each brings out one common mistake."""

from typing import ClassVar

Outcomes = dict[str, float]


class _Listed:
    """A problem whose `STEPS` give each state's actions, with their values and outcomes."""

    STEPS: ClassVar[dict[str, dict[str, tuple[float, Outcomes]]]]

    def initial_state(self) -> str:
        return next(iter(self.STEPS))

    def is_terminal(self, state: str) -> bool:
        return state not in self.STEPS

    def actions(self, state: str) -> list[str]:
        return list(self.STEPS.get(state, ()))

    def transitions(self, state: str, action: str) -> Outcomes:
        return self.STEPS[state][action][1]

    def _value(self, state: str, action: str) -> float:
        return self.STEPS[state][action][0]


class River(_Listed):
    """Walk, and then wade until across: 1 + 2 = 3."""

    hint = "each state has actions of its own, and the cheapest step risks a costly one"
    STEPS: ClassVar = {
        "home": {"taxi": (9, {"across": 1}), "walk": (1, {"bank": 1}), "ferry": (7, {"across": 1})},
        "bank": {
            "swim": (0.5, {"across": 0.5, "swept away": 0.5}),
            "wade": (1, {"across": 0.5, "bank": 0.5}),
        },
        "swept away": {"climb": (10, {"across": 1})},
    }
    cost = _Listed._value


class Orchard(_Listed):
    """Pick at once, for 6. Waiting earns 10, which is worth only 5 after the discount."""

    hint = "it has rewards, which a planner sees as negative costs, and a discount of 0.5"
    discount = 0.5
    STEPS: ClassVar = {
        "green": {"fell": (1, {"bare": 1}), "pick": (6, {"bare": 1}), "wait": (0, {"ripe": 1})},
        "ripe": {"pick": (10, {"bare": 1})},
    }
    reward = _Listed._value


class Workshop(_Listed):
    """Run the old machine for all three steps: 9. A new one would pay only over more steps."""

    hint = "it has a finite horizon, so a search must stop after budget.steps_left steps"
    max_steps = 3
    finite_horizon = True
    STEPS: ClassVar = {
        "old": {"replace": (10, {"new": 1}), "run": (3, {"old": 1})},
        "new": {"run": (0, {"new": 1})},
    }
    cost = _Listed._value


class Ties:
    """Bet three times, at a mean cost of 10 whatever the stake: 30.

    Since all actions are equally good, the least disturbance changes a planner's choice, and the
    cost shows that. On the other problems a good planner would hide it by always choosing the best.
    """

    hint = "all actions are equally good"

    def initial_state(self) -> tuple[int, int]:
        return 0, 0  # the step, and the loss on the last bet

    def is_terminal(self, state: tuple[int, int]) -> bool:
        return state[0] == 4

    def actions(self, state: tuple[int, int]) -> list[str]:
        stakes = range(1, 7) if state[0] < 3 else [0]
        return [f"at step {state[0]} bet {stake}" for stake in stakes]

    def transitions(self, state: tuple[int, int], action: str) -> dict[tuple[int, int], float]:
        step = state[0] + 1
        stake = int(action[-1])
        return {(step, stake): 0.5, (step, -stake): 0.5} if stake else {(step, 0): 1.0}

    def cost(self, state: tuple[int, int], action: str) -> float:
        return 10 + state[1] if state[0] else 0


PROBLEMS = (River, Orchard, Workshop, Ties)
