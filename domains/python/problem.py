"""A problem written as a plain Python class, turned into tables as searches meet its states."""

import warnings
from collections.abc import Callable, Sequence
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
from domains.core.definition import set_limits
from domains.core.dynamics import Packed
from domains.core.errors import require
from domains.core.features import LISTED, Feature
from domains.core.model import Model
from domains.core.numbers import flattened, numbers_named
from domains.core.problem import Problem
from domains.core.reachability import UNKNOWN_SIGNS, ShouldStop, Signs, never_ends, signs_of
from domains.core.runtime import Runtime
from domains.core.world import World
from domains.python.continuous import ContinuousStore
from domains.python.direct_calls import noting_direct_calls
from domains.python.members import SETTINGS
from domains.python.notes import Mistake, notes_on
from domains.python.rules import Outcomes, Rules, expected_cost
from domains.python.store import Store
from domains.python.stored import StoredRuntime, memory_bytes
from domains.python.world import PythonWorld


class PythonProblem(Problem):
    """A problem that is written as a plain Python class.

    The class needs `initial_state` and `actions`, and either `sample`, or `transitions` with `cost`
    or `reward`. `actions` returns a list or `Choices`, or with `sample` alone a `Box`.

    Its other public attributes can be read from this object too. A `UserWarning` names any of its
    methods or parameters that would go unused.

    Args:
        mdp: An instance of the class.
        discount: The discount factor. This and the next three replace the class's own values.
        horizon: How many steps a search looks ahead.
        max_steps: The most steps of an episode.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is
            if the class has no `is_terminal`, or if a scan of its `transitions` sees every state
            and none is terminal.
        memory_mb: The most memory for the tables of the states met so far. They start afresh
            when half of it is used.

    Attributes:
        mdp: The instance. Its methods give rewards if it was written so, and are not counted in
            `samples_done`.

    Raises:
        InputError: A method is missing, or cannot take the arguments that it would be given. Or a
            member that decides the results, such as `discount`, seems to have another name.

    Example:
        >>> from domains import PythonProblem
        >>> class Tossing:
        ...     def initial_state(self):
        ...         return "tails"
        ...     def is_terminal(self, state):
        ...         return state == "heads"
        ...     def actions(self, state):
        ...         return ["toss"]
        ...     def transitions(self, state, action):
        ...         return {"heads": 0.5, "tails": 0.5}
        ...     def cost(self, state, action):
        ...         return 1
        >>> problem = PythonProblem(Tossing(), discount=0.9)
        >>> problem.transitions("tails", "toss")
        [('heads', 0.5), ('tails', 0.5)]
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
        self.mdp = mdp
        self.memory_mb = memory_mb
        self._rules = Rules(mdp)
        self.rewards = self._rules.rewards
        set_limits(
            self,
            self._rules.setting("horizon", horizon),
            self._rules.setting("max_steps", max_steps),
            self._rules.setting("discount", discount),
            self._rules.setting("finite_horizon", finite_horizon),
        )
        memory_bytes(memory_mb)  # refuses a wrong value now, and not at the first search
        for note in self._notes():
            require(not isinstance(note, Mistake), f"{note} If not, start its name with _")
            warnings.warn(note, stacklevel=1)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "mdp" not in vars(self):
            raise AttributeError(name)
        if hasattr(type(self), name):  # a property of ours raised AttributeError: show that
            return object.__getattribute__(self, name)
        return getattr(self.mdp, name)

    def build(self) -> Model:
        return self._runtime.table.model

    def encode(self, state: Any) -> Packed:
        state = self._rules.frozen_state(state, "the state")
        return np.array([self._runtime.table.number(state)])

    def decode(self, packed: Packed) -> Any:
        return self._runtime.table.states[packed.item(0)]

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._runtime.table.action(int(packed[0]), action)

    def actions(self, state: Any) -> list[Any]:
        actions = super().actions(state)
        if not actions or not self._rules.first_space:
            return actions
        space = self._rules.space(self.decode(self._runtime.pack_state(state)))
        return list(space if isinstance(space, list | tuple) else dict.fromkeys(actions))

    def transitions(self, state: Any, action: Any) -> list[tuple[Any, float]]:
        outcomes = self._unlisted_outcomes(state, action)
        if not outcomes:
            return super().transitions(state, action)
        self._runtime.simulator.count(len(outcomes))
        return [(successor, probability) for successor, (probability, _) in outcomes.items()]

    def cost(self, state: Any, action: Any) -> float:
        if outcomes := self._unlisted_outcomes(state, action):
            return expected_cost(outcomes)
        self._runtime.require([Feature.TRANSITIONS], "cost()")
        return super().cost(state, action)

    def state_feature_names(self) -> list[str]:
        return list(flattened(self._rules.state_features(self.initial_state())))

    def _unlisted_outcomes(self, state: Any, action: Any) -> Outcomes | None:
        """Ask the class for outcomes that the tables lack, as its actions are too many."""
        rules = self._rules
        if not (rules.first_space and rules.has("transitions")):
            return None
        state = self.decode(self._runtime.pack_state(state))
        return rules.outcomes(state, rules.action_in_space(state, action))

    def _notes(self) -> list[str]:
        """Say what the user should be told about how the class was read."""
        chosen = {name for name in SETTINGS if getattr(self, name) != getattr(Problem, name)}
        return notes_on(self._rules.members, chosen)

    @cached_property
    def _runtime(self) -> "PythonRuntime":
        return PythonRuntime(self)

    def _make_world(self) -> World:
        return PythonWorld(self._runtime)


class PythonRuntime(StoredRuntime[PythonProblem]):
    derived_attributes = ("_rules",)

    def __init__(self, problem: PythonProblem) -> None:
        super().__init__(problem)
        self._rules = problem._rules
        # In a copy: the object that `mdp` was copied from, and the parts that equal only themselves
        self._origin: Any = None
        self._copies: Counterparts = {}
        self._originals: Counterparts = {}

    @cached_property
    def table(self) -> Store:
        kind = ContinuousStore if self._rules.first_space else Store
        return kind(self._rules, memory_bytes(self.problem.memory_mb))

    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        if self._rules.first_space:
            return super()._name_all(packed, actions)
        return self.table.actions_of(packed.item(0))

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        if not isinstance(self.table, ContinuousStore):
            return super().find_action(packed, name)
        self.refuse_terminal(packed)
        action = self._rules.action_in_space(self.problem.decode(packed), name)
        return self.table.points.hold(action), 0.0

    def action_cube(self) -> Cube:
        return cast(ContinuousStore, self.table).cube

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        states = map(self.problem.decode, packed)
        features = map(self._rules.state_features, states)
        return np.array([numbers_named(names, numbers) for numbers in features])

    def sampling_model(self) -> Model:
        self.table.world.discount = self.model.discount
        return self.table.world

    def world_model(self) -> Model:
        return self.sampling_model()

    def identity(self) -> object:
        return type(self.problem.mdp).__qualname__

    def arguments(self) -> dict[str, Any]:
        problem = self.problem
        return super().arguments() | {"mdp": problem.mdp, "memory_mb": float(problem.memory_mb)}

    def essence(self) -> object:
        return self.problem.mdp

    def _never_ends(self) -> bool:
        rules = self._rules
        if not rules.has("is_terminal"):
            return True
        can_be_scanned = not rules.is_simulator and bool(rules.starts)
        return can_be_scanned and never_ends(rules)

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        if self._rules.is_simulator:
            return UNKNOWN_SIGNS
        signs = self.table.signs or signs_of(self._rules, should_stop)
        if not self._rules.starts:  # the scan began at only some of the initial states
            signs = signs._replace(is_certain=False)
        if not (should_stop and should_stop()):
            self.table.signs = signs
        return signs

    def unshared(self) -> PythonProblem:
        twin = copy(self.problem)  # without the tables
        memo: dict[int, Any] = {}
        twin.mdp = own_copy(self.problem.mdp, memo)
        twin._rules = Rules(twin.mdp)
        runtime = twin._runtime
        runtime._origin = self.problem.mdp
        originals = memo.get(id(memo), ())  # where `deepcopy` keeps all that it has copied
        for original in filter(equals_only_itself, originals):
            copied = memo[id(original)]
            runtime._copies[id(original)] = copied
            runtime._originals[id(copied)] = original
        return twin

    def counterparts_of(self, other: Runtime[PythonProblem]) -> Counterparts:
        if self._origin is other.problem.mdp:
            return self._copies
        return cast(PythonRuntime, other)._originals

    def noting_direct_calls(self, note: Callable[[], None]) -> AbstractContextManager[None]:
        return noting_direct_calls(type(self.problem.mdp), note)

    def _find_features(self) -> set[Feature]:
        rules = self._rules
        features: set[Feature] = set()
        if not rules.is_simulator:
            features |= LISTED
        if rules.has("heuristic"):
            features.add(Feature.HEURISTIC)
        if rules.is_timed("heuristic"):
            features.add(Feature.TIMED_HEURISTIC)
        if rules.has("policy"):
            features.add(Feature.POLICY)
        if not rules.starts:
            features.add(Feature.SAMPLED_START)
        if rules.first_space:
            features |= {Feature.CONTINUOUS, Feature.UNLISTED_ACTIONS}
            if isinstance(rules.first_space, Box):
                features.add(Feature.NOOP)
        return features

    def explain_lack(self, feature: Feature) -> str:
        if feature in LISTED and self._rules.has("transitions"):
            return f"to list the actions, and {self._rules.name} has over {MAX_ACTIONS:,}"
        return super().explain_lack(feature).replace("this problem", self._rules.name)


def as_problem(given: object) -> Problem:
    """Return a `Problem` as it is, and wrap any other object in a `PythonProblem`."""
    return given if isinstance(given, Problem) else PythonProblem(given)
