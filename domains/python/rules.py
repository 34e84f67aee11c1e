"""Calls a user's Python class. Every answer is checked, and an error names its state and action."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import cached_property, partial
from numbers import Real
from typing import Any, cast

import numpy as np

from domains.core.box import Box
from domains.core.choices import (
    MAX_ACTIONS,
    Choices,
    Space,
    action_at_point,
    action_of,
    count_of,
    size_of,
)
from domains.core.errors import InputError, require
from domains.core.numbers import ROUNDING, SUM_TOLERANCE
from domains.core.problem import Problem
from domains.python.members import Members, with_extra
from domains.python.notes import notes_on
from domains.python.states import frozen, thawed

MAX_OUTCOMES = 10_000
_START_DRAWS = 200
_SAMPLED_STARTS = 20
_WALKED_STEPS = 20
_RANDOM_START = (
    "for a random start, define initial_state(rng) and draw only from rng, or define "
    "initial_states(), which returns {state: probability}"
)
_CAUSES = {  # of two answers to one question
    "initial_state": _RANDOM_START,
    "sample": "it must draw only from the generator that it is given",
}

Outcomes = dict[Hashable, tuple[float, float]]


class Rules:
    """The rules of a user's problem, in costs even if the class has rewards, and on frozen states.

    Attributes:
        is_simulator: Whether planners can only sample its steps.
        starts: The probability of each initial state. It is empty if they can only be sampled.
    """

    def __init__(self, mdp: Any) -> None:
        require(not isinstance(mdp, type), f"expected an instance of {mdp!r}, not the class")
        self.mdp = mdp
        self.name = type(mdp).__name__
        self.is_simulator = not self.has("transitions")
        self._require(self.has("actions"), "needs a method actions()")
        require(
            self.has("is_terminal") or getattr(mdp, "is_terminal", None) is None,
            f"{self.name}.is_terminal must be a method",
        )
        if self.is_simulator:
            self._require(self.has("sample"), "needs a method transitions() or sample()")
        else:
            self._require(
                self.has("cost") or self.has("reward"),
                "has neither cost() nor reward(), and needs one of them beside transitions()",
            )
            require(
                not (self.has("cost") and self.has("reward")),
                f"{self.name} has both cost() and reward(): keep one of them",
            )
        self.rewards = self._has_rewards()
        self._sign = -1.0 if self.rewards else 1.0
        self._timed = {"heuristic", "policy"} & self.members.extras.keys()
        self.members.require_callable()
        self.starts = self._starts()
        self._last_space: tuple[Hashable, Space] | None = None
        if self.first_space:
            is_box = isinstance(self.first_space, Box)
            fault = f"{self.name} has {'a Box of' if is_box else 'too many'} actions, so "
            require(
                self.is_simulator or not is_box,
                f"{fault}it needs sample() in place of transitions()",
            )
            require(not self.is_timed("policy"), f"{fault}its policy() cannot take steps_left")
            self.is_simulator = True

    @cached_property
    def members(self) -> Members:
        return Members(self.mdp)

    @cached_property
    def first_space(self) -> Space | None:
        """The actions of a state at or near the start, if they are too many to list."""
        rng = np.random.default_rng(0)
        with suppress(Exception):  # `check`, or the search that meets the fault, will report it
            state = next(start for start in self.first_states() if not self.is_terminal(start))
            for _ in range(_WALKED_STEPS):
                space = self._space_in(state)
                if count_of(space) > MAX_ACTIONS:
                    return space
                action = action_at_point(space, rng.random(size_of(space)).tolist())
                state, _ = self._step(state, action, rng)
                if self.is_terminal(state):
                    break
        return None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is found on demand."""
        on_demand = ("members", "first_space")
        kept = {name: value for name, value in vars(self).items() if name not in on_demand}
        return kept | {"_last_space": None}

    def has(self, method: str) -> bool:
        return method in self.members.used

    def is_timed(self, method: str) -> bool:
        return method in self._timed

    def setting(self, name: str, given: Any) -> Any:
        """Return a value that was given, or else the class's own, or else None."""
        if given is not None:
            return given
        value = getattr(self.mdp, name, None)
        require(not callable(value), f"{self.name}.{name} must be a plain value, not a method")
        return value

    def first_states(self) -> Iterable[Hashable]:
        """List the initial states, or some of them if they can only be sampled."""
        return self.starts or dict.fromkeys(map(self._seeded_start, range(_SAMPLED_STARTS)))

    def sample_start(self, rng: np.random.Generator) -> Hashable:
        if self.starts:
            drawn = rng.choice(len(self.starts), p=list(self.starts.values()))
            return list(self.starts)[drawn]
        wants_seed = self.members.extras["initial_state"].meaning == "seed"
        return self._initial_state(int(rng.integers(2**32)) if wants_seed else rng)

    def _seeded_start(self, seed: int) -> Hashable:
        return self.sample_start(np.random.default_rng(seed))

    def steps_from(self, state: Hashable) -> Iterator[tuple[float, Iterable[Hashable]]]:
        for action in self.actions(state):
            outcomes = self.outcomes(state, action)
            yield expected_cost(outcomes), outcomes

    def is_terminal(self, state: Hashable) -> bool:
        return self.has("is_terminal") and bool(self.mdp.is_terminal(thawed(state)))

    def actions(self, state: Hashable) -> list[Any]:
        """List the actions. Of too many, list the one at rest and two corners."""
        if self.first_space:
            space = self.space(state)
            points = None, [0.0] * size_of(space), [1.0] * size_of(space)
            return [action_at_point(space, point) for point in points]
        space = self._space_in(state)
        if isinstance(space, Box):
            raise self.fault("actions() gave a Box here, but a list in the initial state", state)
        if count_of(space) > MAX_ACTIONS:
            fault = f"more actions than the limit of {MAX_ACTIONS:,}, and few in the first states"
            raise self.fault(fault, state)
        actions = list(space)
        if not actions:
            raise self.fault("the state is not terminal, but has no action", state)
        if not all(map(_is_hashable, actions)) or len(set(actions)) < len(actions):
            raise self.fault(f"actions must be hashable and distinct: {actions!r:.200}", state)
        return actions

    def space(self, state: Hashable) -> Space:
        """Return a state's actions, in a problem that has too many to list."""
        if self._last_space and self._last_space[0] is state:
            return self._last_space[1]
        space = self._space_in(state)
        first = cast(Space, self.first_space)
        if _shape_of(space) != _shape_of(first) or not space:
            like = "a Box" if isinstance(first, Box) else "actions"
            fault = f"actions() gave {space!r:.100}, and not {like} shaped like {first!r:.100}"
            raise self.fault(fault, state)
        self._last_space = state, space
        return space

    def _space_in(self, state: Hashable) -> Space:
        answer = self.mdp.actions(thawed(state))
        if isinstance(answer, set | frozenset):  # whose order differs from process to process
            return sorted(answer, key=repr)
        if isinstance(answer, Box | Choices | list | tuple | range):
            return answer
        return [] if answer is None else list(answer)

    def action_in_space(self, state: Hashable, given: Any, giver: str = "the action") -> Any:
        space = self.space(state)
        action = action_of(space, given)
        if action is None:
            raise self.fault(f"{giver} is not in {space!r:.200}", state, given)
        return action

    def continuous_policy(self, state: Hashable) -> Any:
        return self.action_in_space(state, self.mdp.policy(thawed(state)), "the action of policy()")

    def outcomes(self, state: Hashable, action: Any) -> Outcomes:
        """Map each next state to its probability and to the cost of the step that leads there."""
        if self._cost_method in self.members.extras:
            listed = self.transitions(state, action)
            return {
                successor: (probability, self.cost(state, action, successor))
                for successor, probability in listed.items()
            }
        cost = self.cost(state, action, None)
        listed = self.transitions(state, action)
        return {successor: (probability, cost) for successor, probability in listed.items()}

    def cost(self, state: Hashable, action: Any, successor: Hashable) -> float:
        answer = self._call(self._cost_method, thawed(state), action, extra=thawed(successor))
        return self._amount(answer, "", state, action)

    def transitions(self, state: Hashable, action: Any) -> dict[Hashable, float]:
        return self._distribution(self.mdp.transitions(thawed(state), action), state, action)

    def sample(
        self, state: Hashable, action: Any, rng: np.random.Generator
    ) -> tuple[Hashable, float]:
        is_vector = type(action) is tuple and isinstance(self.first_space, Box)
        return self._step(state, np.array(action) if is_vector else action, rng)

    def _step(
        self, state: Hashable, action: Any, rng: np.random.Generator
    ) -> tuple[Hashable, float]:
        if not self.has("sample"):
            outcomes = list(self.outcomes(state, action).items())
            chances = [probability for _, (probability, _) in outcomes]
            successor, (_, cost) = outcomes[rng.choice(len(outcomes), p=chances)]
            return successor, cost
        answer = self.mdp.sample(thawed(state), action, rng)
        successor, amount = self._pair(answer, "(next state, cost)", state, action)
        return successor, self._amount(amount, "", state, action)

    def heuristic(self, state: Hashable, steps_left: int) -> float:
        answer = self._call("heuristic", thawed(state), extra=steps_left)
        return self._amount(answer, "heuristic ", state)

    def policy(self, state: Hashable, actions: list[Any], steps_left: int) -> int:
        action = self._call("policy", thawed(state), extra=steps_left)
        if action not in actions:
            raise self.fault("policy() chose an action that is not applicable", state, action)
        return actions.index(action)

    def state_features(self, state: Hashable) -> Any:
        return self.mdp.state_features(thawed(state)) if self.has("state_features") else state

    def repeatable(self, method: str, ask: Callable[[], Any], tries: int, *place: Any) -> Any:
        """Return an answer, after asking `tries` more times to see that it does not change."""
        first = ask()
        for _ in range(tries):
            again = ask()
            if again != first:
                if stranger := _without_equality(first):
                    cause = f"{stranger} needs __eq__ and __hash__ (or use a frozen dataclass)"
                else:
                    cause = _CAUSES.get(method, "it must depend on its arguments alone")
                answers = f"{first!r:.80} and {again!r:.80}"
                raise self.fault(f"{method}() gave two answers, {answers}; {cause}", *place)
        return first

    def _has_rewards(self) -> bool:
        """Tell by the method's name. A simulator needs neither, and may say `rewards = True`."""
        has_cost = self.members.has_method("cost")
        has_reward = self.members.has_method("reward")
        said = getattr(self.mdp, "rewards", False)
        is_flag = said is None or (isinstance(said, int | np.bool_) and said in (0, 1))
        if has_reward or isinstance(self.mdp, Problem):
            return has_reward
        if self.is_simulator and (is_flag or not has_cost):
            require(is_flag, f"{self.name}.rewards must be True or False: does sample() give one?")
            return bool(said)
        require(
            said is not True,
            f"{self.name} has cost() and rewards = True: call it reward(), or drop the flag",
        )
        return False

    @property
    def _cost_method(self) -> str:
        return "reward" if self.has("reward") else "cost"

    def _require(self, condition: bool, fault: str) -> None:
        """Refuse a class that lacks a method, and point to any member that may be meant."""
        if not condition:
            hints = [note for note in notes_on(self.members, set()) if note.endswith("()?")]
            raise InputError(". ".join([f"{self.name} {fault}", *hints]))

    def _starts(self) -> dict[Hashable, float]:
        if self.has("initial_states"):
            return self.repeatable(
                "initial_states", lambda: self._distribution(self.mdp.initial_states()), 1
            )
        self._require(self.has("initial_state"), "needs a method initial_state()")
        self.starts = {}
        if "initial_state" not in self.members.extras:
            return {self.repeatable("initial_state", self._initial_state, _START_DRAWS): 1.0}
        seen = {
            self.repeatable("initial_state", partial(self._seeded_start, seed), 1)
            for seed in range(_START_DRAWS)
        }
        is_plain_class = not isinstance(self.mdp, Problem)
        may_vary = is_plain_class and self.members.reads_its_extra("initial_state")
        return {} if may_vary or len(seen) > 1 else {seen.pop(): 1.0}

    def _initial_state(self, source: Any = None) -> Hashable:
        return self.frozen_state(self._call("initial_state", extra=source), "initial_state()")

    def _call(self, method: str, *arguments: Any, extra: Any) -> Any:
        """Call a method, with `extra` if it has asked for a further argument."""
        arguments, keywords = with_extra(arguments, self.members.extras.get(method), extra)
        return getattr(self.mdp, method)(*arguments, **keywords)

    def _distribution(self, answer: Any, *place: Any) -> dict[Hashable, float]:
        pairs: Iterable[Any]
        if isinstance(answer, Mapping):
            pairs = answer.items()
        elif isinstance(answer, set | frozenset):  # whose order differs from process to process
            pairs = sorted(answer, key=repr)
        elif isinstance(answer, Iterable):
            pairs = answer
        elif answer is None:
            pairs = ()
        else:
            raise self.fault(f"expected {{state: probability}}, got {answer!r:.200}", *place)
        merged: dict[Hashable, float] = {}
        for pair in pairs:
            successor, probability = self._pair(pair, "(next state, probability)", *place)
            if not (isinstance(probability, Real) and float(probability) > -ROUNDING):
                raise self.fault(f"{probability!r} is not a probability", *place)
            if float(probability) > 0:
                merged[successor] = merged.get(successor, 0.0) + float(probability)
            if len(merged) > MAX_OUTCOMES:
                raise self.fault(f"more outcomes than the limit of {MAX_OUTCOMES:,}", *place)
        total = math.fsum(merged.values())
        if abs(total - 1) > SUM_TOLERANCE:
            raise self.fault(f"the probabilities sum to {total:.9g}, not 1", *place)
        return {successor: probability / total for successor, probability in merged.items()}

    def _pair(self, answer: Any, form: str, *place: Any) -> tuple[Hashable, Any]:
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise self.fault(f"expected {form}, got {answer!r:.200}", *place)
        return self.frozen_state(answer[0], "a next state", *place), answer[1]

    def frozen_state(self, state: Any, what: str, *place: Any) -> Hashable:
        try:
            return frozen(state)
        except TypeError as error:
            advice = "use a tuple, a frozen dataclass, a list, a dict or a NumPy array"
            raise self.fault(
                f"{what} is not hashable, because of its {error} ({advice}): {state!r:.200}", *place
            ) from None

    def _amount(self, amount: Any, adjective: str, *place: Any) -> float:
        if not isinstance(amount, Real | np.bool_) or not math.isfinite(amount):
            what = adjective + ("reward" if self.rewards else "cost")
            raise self.fault(f"the {what} is {amount!r}, not a finite number", *place)
        return self._sign * float(amount)

    def fault(self, message: str, *place: Any) -> InputError:
        """Make an error. `place` is its state and its action, as far as it has those."""
        named = zip(("state", "action"), place, strict=False)
        where = [f"{kind} {value!r:.200}" for kind, value in named]
        return InputError(f"{', '.join([self.name, *where])}: {message}")


def expected_cost(outcomes: Outcomes) -> float:
    """Return the mean cost of some outcomes. Equal costs give exactly that cost."""
    _, first = next(iter(outcomes.values()))
    return first + sum(probability * (cost - first) for probability, cost in outcomes.values())


def _shape_of(space: Space) -> Hashable:
    return space.low.shape if isinstance(space, Box) else size_of(space)


def _without_equality(value: Any) -> str | None:
    """Name the class of the first part of an answer that equals only itself, if there is one."""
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
