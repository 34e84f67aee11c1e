"""A user's Python class, asked politely: every answer is checked, and a fault names its place."""

import inspect
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from domains.compiled.renamed import old_name
from domains.core.errors import InputError, require
from domains.core.problem import ROUNDING, SUM_TOLERANCE, Problem

MAX_ACTIONS = 10_000
MAX_OUTCOMES = 10_000
_START_DRAWS = 200
_RANDOM_START = "for a random start, define initial_states(), which returns {state: probability}"
_PARAMETERS = {
    "initial_state": (),
    "initial_states": (),
    "actions": ("state",),
    "is_terminal": ("state",),
    "transitions": ("state", "action"),
    "cost": ("state", "action"),
    "reward": ("state", "action"),
}


class Rules:
    """Speaks of costs, whether the class has costs or rewards."""

    def __init__(self, mdp: Any) -> None:
        require(not isinstance(mdp, type), f"expected an instance of {mdp!r}, not the class")
        self.mdp = mdp
        self.name = type(mdp).__name__
        self.is_simulator = not self.has("transitions")
        require(self.has("actions"), f"{self.name} needs a method actions()")
        require(
            self.has("is_terminal") or getattr(mdp, "is_terminal", None) is None,
            f"{self.name}.is_terminal must be a method",
        )
        if self.is_simulator:
            require(self.has("sample"), f"{self.name} needs a method transitions() or sample()")
        else:
            require(
                self.has("cost") != self.has("reward"),
                f"{self.name} needs a method cost() or reward(), and not both",
            )
        self.rewards = self._has_rewards()
        self._sign = -1.0 if self.rewards else 1.0
        self._timed = {it for it in ("heuristic", "policy") if "steps_left" in self._takes(it)}
        self._check_signatures()
        self.starts = self._starts()

    def has(self, method: str) -> bool:
        return callable(getattr(self.mdp, method, None))

    def is_timed(self, method: str) -> bool:
        return method in self._timed

    def setting(self, name: str) -> Any:
        value = getattr(self.mdp, old_name(name), getattr(self.mdp, name, None))
        require(not callable(value), f"{self.name}.{name} must be a plain value, not a method")
        return value

    def first_states(self) -> Iterable[Hashable]:
        return self.starts

    def steps_from(self, state: Hashable) -> Iterator[tuple[float, Iterable[Hashable]]]:
        for action in self.actions(state):
            yield self.cost(state, action), self.transitions(state, action)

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
        return self._distribution(self.mdp.transitions(state, action), state, action)

    def sample(
        self, state: Hashable, action: Any, rng: np.random.Generator
    ) -> tuple[Hashable, float]:
        answer = self.mdp.sample(state, action, rng)
        successor, amount = self._pair(answer, "(next state, cost)", state, action)
        return successor, self._amount(amount, "", state, action)

    def heuristic(self, state: Hashable, steps_left: int) -> float:
        return self._amount(self._ask("heuristic", state, steps_left), "heuristic ", state)

    def policy(self, state: Hashable, actions: list[Any], steps_left: int) -> int:
        action = self._ask("policy", state, steps_left)
        if action not in actions:
            raise self._fault("policy() chose an action that is not applicable", state, action)
        return actions.index(action)

    def settled(self, method: str, ask: Callable[[], Any], tries: int, *place: Any) -> Any:
        """An answer that becomes a table must be the same whenever it is asked for."""
        first = ask()
        for again in (ask() for _ in range(tries)):
            if again != first:
                if stranger := _without_equality(first):
                    cause = f"{stranger} needs __eq__ and __hash__ (or use a frozen dataclass)"
                else:
                    cause = {
                        "initial_state": _RANDOM_START,
                        "sample": "it must draw only from the generator that it is given",
                    }.get(method, "it must depend on its arguments alone")
                answers = f"{first!r:.80} and {again!r:.80}"
                raise self._fault(f"{method}() gave two answers, {answers}; {cause}", *place)
        return first

    def _has_rewards(self) -> bool:
        """The method's name tells. Only a simulator has none, and says `rewards = True`."""
        said = getattr(self.mdp, "rewards", False)
        is_flag = said is None or (isinstance(said, int | np.bool_) and said in (0, 1))
        if self.has("reward") or isinstance(self.mdp, Problem):
            return self.has("reward")
        if self.is_simulator and (is_flag or not self.has("cost")):
            require(is_flag, f"{self.name}.rewards must be True or False: does sample() give one?")
            return bool(said)
        require(
            said is not True,
            f"{self.name} has cost() and rewards = True: call it reward(), or drop the flag",
        )
        return False

    def _takes(self, method: str) -> Mapping[str, inspect.Parameter]:
        with suppress(AttributeError, TypeError, ValueError):
            return inspect.signature(getattr(self.mdp, method)).parameters
        return {}

    def _check_signatures(self) -> None:
        for method, given in _PARAMETERS.items():
            needed = [
                name
                for name, it in self._takes(method).items()
                if it.default is it.empty and it.kind not in (it.VAR_POSITIONAL, it.VAR_KEYWORD)
            ]
            is_used = not self.is_simulator or method not in ("cost", "reward")
            hint = "give the expected one" if method in ("cost", "reward") else _RANDOM_START
            require(
                len(needed) <= len(given) or not is_used,
                f"{self.name}.{method}() is given ({', '.join(given)}), not ({', '.join(needed)})"
                + f"; {hint}" * (method in ("cost", "reward", "initial_state")),
            )

    def _starts(self) -> dict[Hashable, float]:
        if self.has("initial_states"):
            return self.settled(
                "initial_states", lambda: self._distribution(self.mdp.initial_states()), 1
            )
        require(self.has("initial_state"), f"{self.name} needs a method initial_state()")

        def ask() -> Hashable:
            return self._state(self.mdp.initial_state(), "initial_state()")

        return {self.settled("initial_state", ask, _START_DRAWS): 1.0}

    def _ask(self, method: str, state: Hashable, steps_left: int) -> Any:
        extra = {"steps_left": steps_left} if method in self._timed else {}
        return getattr(self.mdp, method)(state, **extra)

    def _distribution(self, answer: Any, *place: Any) -> dict[Hashable, float]:
        pairs = answer.items() if isinstance(answer, Mapping) else () if answer is None else answer
        if not isinstance(pairs, Iterable):
            raise self._fault(f"expected {{state: probability}}, got {answer!r:.200}", *place)
        merged: dict[Hashable, float] = {}
        for pair in sorted(pairs, key=repr) if isinstance(answer, set | frozenset) else pairs:
            successor, chance = self._pair(pair, "(next state, probability)", *place)
            if not (isinstance(chance, Real) and float(chance) > -ROUNDING):
                raise self._fault(f"{chance!r} is not a probability", *place)
            if float(chance) > 0:
                merged[successor] = merged.get(successor, 0.0) + float(chance)
            if len(merged) > MAX_OUTCOMES:
                raise self._fault(f"more outcomes than the limit of {MAX_OUTCOMES:,}", *place)
        total = math.fsum(merged.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise self._fault(f"the probabilities sum to {total:.9g}, not 1", *place)
        return {successor: chance / total for successor, chance in merged.items()}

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


def _without_equality(value: Any) -> str | None:
    """The class of the first part of an answer that equals only itself, if there is one."""
    has_equality = any("__eq__" in vars(owner) for owner in type(value).__mro__[:-1])
    if is_dataclass(value) and has_equality:
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, tuple | list | frozenset | dict):
        return next(filter(None, map(_without_equality, value)), None)
    return None if has_equality or isinstance(value, Enum | None) else type(value).__name__


def _is_hashable(value: Any) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
