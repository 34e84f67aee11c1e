"""A problem written as a plain Python class, turned into tables as searches meet its states."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from domains.compiled.structs import Ints
from domains.core.box import Box, Cube
from domains.core.choices import MAX_ACTIONS
from domains.core.copies import Counterparts, equals_only_itself, own_copy
from domains.core.errors import require
from domains.core.features import LISTED, Feature
from domains.core.model import Model
from domains.core.numbers import flattened, numbers_named
from domains.core.problem import Problem
from domains.core.reachability import ShouldStop, Signs, never_ends, only_returns, signs_of
from domains.core.simulator import Packed
from domains.core.world import World
from domains.python.continuous import ContinuousStore
from domains.python.direct_calls import noting_direct_calls
from domains.python.members import Mistake
from domains.python.rules import Outcomes, Rules, expected_cost
from domains.python.states import thawed
from domains.python.store import Store
from domains.python.stored import StoredProblem, memory_bytes
from domains.python.world import PythonWorld


class PythonProblem(StoredProblem):
    """A problem that is written as a plain Python class.

    The class needs `initial_state` and `actions`, and either `sample`, or `transitions` with `cost`
    or `reward`. `actions` returns a list or `Choices`, or with `sample` alone a `Box`.

    Its other public attributes can be read from this object too. A `UserWarning` names
    any of its methods or parameters that would go unused.

    Args:
        mdp: An instance of the class.
        discount: The discount factor. This and the next three replace the class's own values.
        horizon: How many steps a search looks ahead.
        max_steps: The most steps of an episode.
        finite_horizon: Whether the objective is the total over `max_steps` steps.
        memory_mb: The most memory for the tables of the states met so far. They start afresh
            when half of it is used.

    Attributes:
        mdp: The instance. Its methods give rewards if it was written so, and are not counted in
            `samples_done`.

    Raises:
        InputError: A method is missing, or cannot take the arguments that it would be given. Or a
            member that decides the results, such as `discount`, seems to have another name.
    """

    def __init__(
        self,
        mdp: Any,
        *,
        discount: float | None = None,
        horizon: int | None = None,
        max_steps: int | None = None,
        finite_horizon: bool | None = None,
        memory_mb: float = 256.0,
    ) -> None:
        self.mdp, self.memory_mb = mdp, memory_mb
        self._rules = Rules(mdp)
        self.rewards = self._rules.rewards
        given = {"horizon": horizon, "max_steps": max_steps, "discount": discount}
        limits: dict[str, Any] = given | {"finite_horizon": finite_horizon}
        self.set_limits(
            **{k: self._rules.setting(k) if v is None else v for k, v in limits.items()}
        )
        memory_bytes(memory_mb)
        for note in self.notes():
            require(not isinstance(note, Mistake), f"{note} If not, start its name with _")
            warnings.warn(note, stacklevel=1)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "mdp" not in vars(self):
            raise AttributeError(name)
        if hasattr(type(self), name):  # a property of ours raised AttributeError: show that
            return object.__getattribute__(self, name)
        return getattr(self.mdp, name)

    derived_attributes = ("_rules",)

    def build(self) -> Model:
        return self._store.model

    def encode(self, state: Any) -> Packed:
        return np.array([self._store.number(self._rules.frozen_state(state, "the state"))])

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._store.action(int(packed[0]), action)

    def actions(self, state: Any) -> list[Any]:
        actions = super().actions(state)
        if not actions or not self._rules.first_space:
            return actions
        space = self._rules.space(self.decode(self.pack_state(state)))
        return list(space if isinstance(space, list | tuple) else dict.fromkeys(actions))

    def transitions(self, state: Any, action: Any) -> list[tuple[Any, float]]:
        if not (outcomes := self._unlisted_outcomes(state, action)):
            return super().transitions(state, action)
        self.count_samples(len(outcomes))
        return [(successor, probability) for successor, (probability, _) in outcomes.items()]

    def _unlisted_outcomes(self, state: Any, action: Any) -> Outcomes | None:
        """Ask the class for outcomes that the tables lack, as its actions are too many."""
        rules = self._rules
        if not (rules.first_space and rules.has("transitions")):
            return None
        state = self.decode(self.pack_state(state))
        return rules.outcomes(state, rules.action_in_space(state, action))

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        if not isinstance(self._store, ContinuousStore):
            return super().find_action(packed, name)
        self._refuse_terminal(packed)
        return self._store.points.hold(self._rules.action_in_space(self.decode(packed), name)), 0.0

    def action_cube(self) -> Cube:
        return cast(ContinuousStore, self._store).cube

    def cost(self, state: Any, action: Any) -> float:
        if outcomes := self._unlisted_outcomes(state, action):
            return expected_cost(outcomes)
        require(
            not self._rules.is_simulator, f"cost() needs {self.explain_lack(Feature.TRANSITIONS)}"
        )
        return super().cost(state, action)

    def state_feature_names(self) -> list[str]:
        return list(flattened(self._features_of(self.initial_state())))

    def packed_features(self, packed: Packed) -> NDArray[Any]:
        states = list(map(self.decode, packed))  # before the names, which may renumber the states
        names = self.state_feature_names()
        return np.array([numbers_named(names, self._features_of(state)) for state in states])

    def _features_of(self, state: Hashable) -> Any:
        return (
            self.mdp.state_features(thawed(state)) if self._rules.has("state_features") else state
        )

    def names_of_actions(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        if self._rules.first_space:
            return super().names_of_actions(packed, actions)
        return self._store.actions_of(packed.item(0))

    def sampling_model(self) -> Model:
        self._store.world.discount = self.model.discount
        return self._store.world

    def world_model(self) -> Model:
        return self.sampling_model()

    def notes(self) -> list[str]:
        limits = ("discount", "horizon", "max_steps", "finite_horizon")
        chosen = {it for it in limits if getattr(self, it) != getattr(Problem, it)}
        return self._rules.members.notes(chosen | ({"rewards"} if self.rewards else set()))

    @cached_property
    def _store(self) -> Store:
        kind = ContinuousStore if self._rules.first_space else Store
        return kind(self._rules, memory_bytes(self.memory_mb))

    @property
    def _table(self) -> Store:
        return self._store

    def identity(self) -> object:
        return type(self.mdp).__qualname__

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"mdp": self.mdp, "memory_mb": float(self.memory_mb)}

    def essence(self) -> object:
        return self.mdp

    def _never_ends(self) -> bool:
        rules = self._rules
        return (
            not rules.has("is_terminal")
            or only_returns(self.mdp.is_terminal, False, None)
            or (not rules.is_simulator and bool(rules.starts) and never_ends(rules))
        )

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        if self._rules.is_simulator:
            return Signs(False, True, False)
        signs = self._store.signs or signs_of(self._rules, should_stop)
        if not self._rules.starts:  # the scan began at only some of the initial states
            signs = signs._replace(is_certain=False)
        if not (should_stop and should_stop()):
            self._store.signs = signs
        return signs

    def unshared(self) -> Problem:
        twin = copy(self)  # without the tables
        memo: dict[int, Any] = {}
        twin.mdp = own_copy(self.mdp, memo)
        twin._rules = Rules(twin.mdp)
        twin._origin = self.mdp
        originals = filter(equals_only_itself, memo.get(id(memo), ()))
        twin._origins = [(original, memo[id(original)]) for original in originals]
        return twin

    @cached_property
    def _origins(self) -> list[tuple[Any, Any]]:
        """In a copy: each of the original's objects that equals only itself, with its copy."""
        return []

    def counterparts_of(self, other: Problem) -> Counterparts:
        theirs = cast(PythonProblem, other)
        return self._copies if self._origin is theirs.mdp else theirs._originals

    @cached_property
    def _origin(self) -> Any:
        """In a copy: the object that `mdp` was copied from."""
        return None

    @cached_property
    def _copies(self) -> Counterparts:
        return {id(original): copied for original, copied in self._origins}

    @cached_property
    def _originals(self) -> Counterparts:
        return {id(copied): original for original, copied in self._origins}

    def make_world(self) -> World:
        return PythonWorld(self)

    def noting_direct_calls(self, note: Callable[[], None]) -> AbstractContextManager[None]:
        return noting_direct_calls(type(self.mdp), note)

    def features(self) -> set[Feature]:
        rules = self._rules
        has = dict.fromkeys(LISTED, not rules.is_simulator) | {
            Feature.HEURISTIC: rules.has("heuristic"),
            Feature.TIMED_HEURISTIC: rules.is_timed("heuristic"),
            Feature.POLICY: rules.has("policy"),
            Feature.SAMPLED_START: not rules.starts,
        }
        if rules.first_space:
            has |= dict.fromkeys((Feature.CONTINUOUS, Feature.UNLISTED_ACTIONS), True)
            has[Feature.NOOP] = isinstance(rules.first_space, Box)
        return {feature for feature in has if has[feature]}

    def explain_lack(self, feature: Feature) -> str:
        if feature in LISTED and self._rules.has("transitions"):
            return f"to list the actions, and {self._rules.name} has over {MAX_ACTIONS:,}"
        return super().explain_lack(feature).replace("this problem", self._rules.name)


def as_problem(given: object) -> Problem:
    """Return a `Problem` as it is, and wrap any other object in a `PythonProblem`."""
    return given if isinstance(given, Problem) else PythonProblem(given)
