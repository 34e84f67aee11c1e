"""A problem written as a plain Python class, turned into tables as searches meet its states."""

import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from domains.compiled.renamed import keeps_old_keywords
from domains.compiled.structs import Ints
from domains.core.batch import StateBatch
from domains.core.box import Cube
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
from domains.python.rules import Rules
from domains.python.states import thawed
from domains.python.store import Store
from domains.python.world import PythonWorld

_MAX_MEMORY_MB = 64_000  # slots are numbered in 31 bits


@keeps_old_keywords
class PythonProblem(Problem):
    """A problem that is written as a plain Python class.

    The class needs `initial_state` and `actions`, and either `sample`, or `transitions` with `cost`
    or `reward`. With `sample` alone, `actions` may return a `Box` of continuous actions.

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
        require(
            0 < memory_mb <= _MAX_MEMORY_MB,
            f"memory_mb must be above 0 and at most {_MAX_MEMORY_MB}, not {memory_mb}",
        )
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

    def decode(self, packed: Packed) -> Hashable:
        return self._store.states[packed.item(0)]

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._store.action(int(packed[0]), action)

    def actions(self, state: Any) -> list[Any]:
        actions = super().actions(state)
        return list(dict.fromkeys(actions)) if self._rules.first_box else actions

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        if not isinstance(self._store, ContinuousStore):
            return super().find_action(packed, name)
        self._refuse_terminal(packed)
        return self._store.hold(self._rules.action_in_box(self.decode(packed), name)), 0.0

    def action_cube(self) -> Cube:
        return cast(ContinuousStore, self._store).cube

    def cost(self, state: Any, action: Any) -> float:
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
        if self._rules.first_box:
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
        kind = ContinuousStore if self._rules.first_box else Store
        return kind(self._rules, int(self.memory_mb * 2**20))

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
        if rules.first_box:
            has |= dict.fromkeys((Feature.CONTINUOUS, Feature.UNLISTED_ACTIONS, Feature.NOOP), True)
        return {feature for feature in has if has[feature]}

    def explain_lack(self, feature: Feature) -> str:
        return super().explain_lack(feature).replace("this problem", self._rules.name)

    def pack_state(self, state: Any) -> Packed:
        self._store.make_room()
        return self.encode(state)

    def pack_states(self, states: Iterable[Any]) -> Packed:
        self._store.make_room()  # only once, so that all the rows stay valid
        if isinstance(states, StateBatch) and (packed := states.packed_for(self)) is not None:
            return packed
        return np.array([self.encode(state) for state in states], np.int64).reshape(-1, 1)

    def batch_of(self, packed: Packed) -> StateBatch:
        return StateBatch(self, packed, [self._store.states[it] for it in packed[:, 0].tolist()])

    def make_room(self, packed: Packed) -> bool:
        state = self.decode(packed)
        if not self._store.make_room():
            return False
        packed[:] = self.encode(state)
        return True

    def tables_version(self) -> int:
        return self._store.version


def as_problem(given: object) -> Problem:
    """Return a `Problem` as it is, and wrap any other object in a `PythonProblem`."""
    return given if isinstance(given, Problem) else PythonProblem(given)
