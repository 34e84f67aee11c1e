"""Any Gymnasium environment as a problem, which planners simulate on copies."""

from collections.abc import Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.rng import Rng
from domains.compiled.structs import Ints
from domains.core.box import Box, Cube
from domains.core.choices import cube_for
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.numbers import flattened, numbers_named
from domains.core.reachability import UNKNOWN_SIGNS, ShouldStop, Signs
from domains.core.world import World
from domains.gymnasium.actions import Actions
from domains.gymnasium.copies import Copy, State
from domains.gymnasium.hidden import find_hidden
from domains.gymnasium.live import Live
from domains.gymnasium.played import SEES_STATE, PlayedProblem, PlayedRuntime
from domains.gymnasium.source import source_of
from domains.gymnasium.table import StateTable
from domains.gymnasium.trials import draws_in_steps, require_no_memory
from domains.gymnasium.world import CopiedWorld
from domains.python.stored import StoredRuntime, memory_bytes


class GymnasiumSimulator(PlayedProblem):
    """Any Gymnasium environment. Episodes play the environment itself, and planners step copies.

    A state maps `"observation"` to the last observation, and the names of the environment's plain
    attributes to their values. A terminal one also maps `"terminated"` to True. An action is an
    integer of a `Discrete` space, or else a flat tuple of numbers. It may also be given in the
    space's own form. A dict of attributes also serves as a state, as in
    `problem.sample({"state": start}, 0, rng)`.

    Args:
        environment: An id, an import path, a class, a function that makes it, or the environment.
        discount: The discount factor.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode. By default the environment's time limit, or 5,000.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is,
            unless the environment has no time limit and none is given.
        observes: With "state", planners may see what the environment hides from its observations.
        memory_mb: The most memory for the states that searches meet, and their snapshots.
        **make_options: The keyword arguments for making the environment.

    Raises:
        InputError: Its episodes depend on earlier ones, its action space is of an unknown kind, or
            it is written for the old `gym`.

    Example:
        >>> import numpy as np
        >>> from domains import GymnasiumSimulator
        >>> pole = GymnasiumSimulator("CartPole-v1", horizon=20)
        >>> state, cost = pole.sample(pole.initial_state(), 1, np.random.default_rng(0))
        >>> state["observation"].shape, cost  # a reward is a negative cost
        ((4,), -1.0)
    """

    no_table = "it has no table P"
    reason_not_to_search: str | None = None

    def __init__(
        self,
        environment: Any,
        *,
        discount: float = 1.0,
        horizon: int | None = None,
        max_steps: int | None = None,
        finite_horizon: bool | None = None,
        observes: str = "observation",
        memory_mb: float = 256.0,
        **make_options: Any,
    ) -> None:
        self.source = source_of(environment, make_options, max_steps)
        self._set_up(horizon, discount, finite_horizon, observes)
        self.memory_mb = memory_mb
        self._actions = Actions(self.source.make())
        self._draws_shared = require_no_memory(self.source, self._random_action)
        trial_copy = self._new_copy()
        self._is_certain = not draws_in_steps(trial_copy)
        hidden = None if observes == SEES_STATE else find_hidden(trial_copy)
        if hidden is not None:
            self.reason_not_to_search = (
                f"{self.source.name} hides {', '.join(hidden[:8])} from its observations, so a "
                "planner that simulates it would see the future. To allow that, set "
                f"domain.observes={SEES_STATE}"
            )

    def _random_action(self, live: Live, rng: np.random.Generator) -> Any:
        mask = self._actions.mask_of(live.environment, live.info)
        self._actions.require_some(mask)
        return self._actions.native(self._actions.random(mask, rng))

    def _new_copy(self) -> Copy:
        last_step = int(self.max_steps) if self.finite_horizon else None
        capacity = memory_bytes(self.memory_mb) // 2  # the other half is for the table of states
        return Copy(self.source, self._actions, last_step, capacity, self._draws_shared)

    def build(self) -> Model:
        return self._runtime.table.model

    def encode(self, state: Any) -> Packed:
        if not isinstance(state, State):
            require(isinstance(state, Mapping), f"{state!r:.200} is not a state of this problem")
            state = self._runtime.table.copy.state_with(state)
        return np.array([self._runtime.table.number(state)])

    def decode(self, packed: Packed) -> State:
        return self._runtime.table.states[packed.item(0)]

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._runtime.table.action(packed.item(0), action)

    def cost(self, state: Any, action: Any) -> float:
        raise InputError(f"cost() needs {self._runtime.explain_lack(Feature.TRANSITIONS)}")

    def state_feature_names(self) -> list[str]:
        """Return the names of the numbers in an observation."""
        return list(flattened(self.initial_state().observation()))

    @cached_property
    def _runtime(self) -> "SimulatorRuntime":
        return SimulatorRuntime(self)

    def _make_world(self) -> World:
        return CopiedWorld(self._runtime, self.source)


class SimulatorRuntime(PlayedRuntime[GymnasiumSimulator], StoredRuntime[GymnasiumSimulator]):
    def __init__(self, problem: GymnasiumSimulator) -> None:
        super().__init__(problem)
        self._actions = problem._actions

    @cached_property
    def table(self) -> StateTable:
        problem = self.problem
        capacity = memory_bytes(problem.memory_mb) // 2
        return StateTable(problem._new_copy(), capacity, shows_all=problem.observes != SEES_STATE)

    def begin_episode(self, seed: int) -> tuple[Packed, Rng]:
        state = self.table.copy.start(seed % 2**31)
        return self.pack_state(state), Rng()

    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        return list(dict.fromkeys(super()._name_all(packed, actions)))

    def find_action(self, packed: Packed, name: Any) -> tuple[int, float]:
        self.refuse_terminal(packed)
        action = self._actions.legal(name, self.problem.decode(packed).mask)
        if self._actions.listed:
            return self._actions.label_of(action), 0.0
        return self.table.points.hold(action), 0.0

    def action_cube(self) -> Cube:
        return cube_for(self._actions.space(None))

    def packed_features(self, packed: Packed, names: list[str]) -> NDArray[Any]:
        states = list(map(self.problem.decode, packed))
        return np.array([numbers_named(names, state.observation()) for state in states])

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        return UNKNOWN_SIGNS

    def _find_features(self) -> set[Feature]:
        features = {Feature.CHECKED, Feature.SAMPLED_START}
        if self.problem._is_certain:
            features.add(Feature.CERTAIN)
        if not self._actions.listed:
            features |= {Feature.CONTINUOUS, Feature.UNLISTED_ACTIONS}
        if isinstance(self._actions.space(None), Box):
            features.add(Feature.NOOP)
        return features

    def explain_lack(self, feature: Feature) -> str:
        if feature in (Feature.TRANSITIONS, Feature.PROBABILITIES):
            name = self.source.name
            return f"a table of transitions, but {name} is simulated: {self.problem.no_table}"
        return super().explain_lack(feature).replace("this problem", self.source.name)

    def identity(self) -> object:
        return self.source.name

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"memory_mb": float(self.problem.memory_mb)}

    def unshared(self) -> GymnasiumSimulator:
        return copy(self.problem)  # without the table

    def reason_not_to_search(self) -> str | None:
        return self.problem.reason_not_to_search
