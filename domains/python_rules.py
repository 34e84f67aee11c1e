"""A user's Python class, asked politely: every answer is checked, and a fault names its place."""

import math
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from domains.errors import InputError, require
from domains.explicit import SUM_TOLERANCE

MAX_ACTIONS = 10_000
MAX_OUTCOMES = 10_000


class Rules:
    """Speaks of costs, whether the class has costs or rewards."""

    def __init__(self, mdp: Any) -> None:
        require(not isinstance(mdp, type), f"expected an instance of {mdp!r}, not the class")
        self.mdp = mdp
        self.name = type(mdp).__name__
        self.is_simulator = not self.has("transitions")
        self.rewards = self.has("reward") or bool(getattr(mdp, "rewards", False))
        self._sign = -1.0 if self.rewards else 1.0
        for method in ("initial_state", "actions"):
            require(self.has(method), f"{self.name} needs a method {method}()")
        if self.is_simulator:
            require(self.has("sample"), f"{self.name} needs a method transitions() or sample()")
        else:
            require(
                self.has("cost") != self.has("reward"),
                f"{self.name} needs a method cost() or reward(), and not both",
            )

    def has(self, method: str) -> bool:
        return callable(getattr(self.mdp, method, None))

    def initial_state(self) -> Hashable:
        return self._state(self.mdp.initial_state(), "initial_state()")

    def is_terminal(self, state: Hashable) -> bool:
        return self.has("is_terminal") and bool(self.mdp.is_terminal(state))

    def actions(self, state: Hashable) -> list[Any]:
        answer = self.mdp.actions(state)
        actions = [] if answer is None else list(answer)
        if isinstance(answer, set | frozenset):  # whose order differs from process to process
            actions.sort(key=repr)
        if not actions:
            raise self._fault("the state is not terminal, but has no action", state)
        if len(actions) > MAX_ACTIONS:
            raise self._fault(f"more actions than the limit of {MAX_ACTIONS:,}", state)
        if not all(map(_is_hashable, actions)) or len(set(actions)) < len(actions):
            raise self._fault(f"actions must be hashable and distinct: {actions!r:.200}", state)
        return actions

    def cost(self, state: Hashable, action: Any) -> float:
        method = self.mdp.reward if self.has("reward") else self.mdp.cost
        return self._amount(method(state, action), "", state, action)

    def transitions(self, state: Hashable, action: Any) -> dict[Hashable, float]:
        answer = self.mdp.transitions(state, action)
        pairs = answer.items() if isinstance(answer, Mapping) else answer or ()
        merged: dict[Hashable, float] = {}
        for pair in sorted(pairs, key=repr) if isinstance(answer, set | frozenset) else pairs:
            successor, chance = self._pair(pair, "(next state, probability)", state, action)
            if not (isinstance(chance, Real) and float(chance) >= 0):
                raise self._fault(f"{chance!r} is not a probability", state, action)
            if float(chance) > 0:
                merged[successor] = merged.get(successor, 0.0) + float(chance)
            if len(merged) > MAX_OUTCOMES:
                raise self._fault(
                    f"more outcomes than the limit of {MAX_OUTCOMES:,}", state, action
                )
        total = math.fsum(merged.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise self._fault(f"the probabilities sum to {total:.9g}, not 1", state, action)
        return {successor: chance / total for successor, chance in merged.items()}

    def sample(
        self, state: Hashable, action: Any, rng: np.random.Generator
    ) -> tuple[Hashable, float]:
        answer = self.mdp.sample(state, action, rng)
        successor, amount = self._pair(answer, "(next state, cost)", state, action)
        return successor, self._amount(amount, "", state, action)

    def heuristic(self, state: Hashable) -> float:
        return self._amount(self.mdp.heuristic(state), "heuristic ", state)

    def policy(self, state: Hashable, actions: list[Any]) -> int:
        action = self.mdp.policy(state)
        if action not in actions:
            raise self._fault("policy() chose an action that is not applicable", state, action)
        return actions.index(action)

    def check_sampling(self, state: Hashable, action: Any, seed: int) -> None:
        first, second = (self.sample(state, action, np.random.default_rng(seed)) for _ in range(2))
        if first != second:
            raise self._fault(
                "sample() gave two results for one seed; it must draw only from the generator "
                "that it is given",
                state,
                action,
            )

    def _pair(self, answer: Any, form: str, *place: Any) -> tuple[Hashable, Any]:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise self._fault(f"expected {form}, got {answer!r:.200}", *place)
        return self._state(answer[0], "a next state", *place), answer[1]

    def _state(self, state: Any, what: str, *place: Any) -> Hashable:
        if not _is_hashable(state):
            raise self._fault(f"{what} is not hashable (use a tuple): {state!r:.200}", *place)
        return state

    def _amount(self, amount: Any, adjective: str, *place: Any) -> float:
        if not isinstance(amount, Real | np.bool_) or not math.isfinite(amount):
            what = adjective + ("reward" if self.rewards else "cost")
            raise self._fault(f"the {what} is {amount!r}, not a finite number", *place)
        return self._sign * float(amount)

    def _fault(self, message: str, *place: Any) -> InputError:
        where = [
            f"{kind} {it!r:.200}" for kind, it in zip(("state", "action"), place, strict=False)
        ]
        return InputError(f"{', '.join([self.name, *where])}: {message}")


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
