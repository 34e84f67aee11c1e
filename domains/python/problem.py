"""A problem written as a plain Python class, turned into tables as searches meet its states."""

import sys
from collections.abc import Hashable
from contextlib import suppress
from copy import copy, deepcopy
from functools import cached_property
from pickle import PicklingError
from typing import Any

import numpy as np

from domains.compiled.renamed import keeps_old_keywords
from domains.compiled.rng import Rng
from domains.compiled.structs import Ints, Word, method
from domains.core.errors import MemoryCapError, require
from domains.core.model import Model
from domains.core.problem import LISTED, Feature, Packed, Problem
from domains.core.reachability import ShouldStop, Signs, never_ends, only_returns, signs_of
from domains.python.rules import MAX_ACTIONS, MAX_OUTCOMES, Rules
from domains.tables.model import (
    ASK_HEURISTIC,
    ASK_POLICY,
    ASK_ROW,
    ASK_SAMPLE,
    TERMINAL,
    UNKNOWN,
    Tables,
)
from domains.tables.tabulate import compress, empty_tables, write_rows

_SLOT_BYTES = 48
_STATE_BYTES = 200  # a row, a dictionary entry and a list of actions, beside the state itself
_PRELUDE = object()  # its one action deals a random start
_MAX_MEMORY_MB = 64_000  # slots are numbered in 31 bits


class Simulator(Tables):
    """Rows list only the actions. Every step is a call to Python."""

    asked_action: int
    asked_seed: Word
    answer_state: int
    answer_cost: float

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        self.asked_action, self.asked_seed = action, rng.word()
        self.call_back(ASK_SAMPLE, state[0])
        successor[0] = self.answer_state
        return self.answer_cost

    rollouts = Model.rollouts  # there is no faster way


@keeps_old_keywords
class PythonProblem(Problem):
    """Wraps an object with `initial_state`, `actions`, `transitions` and `cost`; see
    docs/extending.md. Its tables take up to `memory_mb`, and start afresh when that runs short.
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

    def build(self) -> Model:
        return self._store.model

    def encode(self, state: Any) -> Packed:
        return np.array([self._store.number(state)])

    def decode(self, packed: Packed) -> Hashable:
        return self._store.states[packed[0]]

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._store.actions_of(int(packed[0]))[action]

    @cached_property
    def _store(self) -> "_Store":
        return _Store(self._rules, int(self.memory_mb * 2**20))

    def identity(self) -> object:
        return type(self.mdp).__qualname__

    def _never_ends(self) -> bool:
        rules = self._rules
        return (
            not rules.has("is_terminal")
            or only_returns(self.mdp.is_terminal, False, None)
            or (not rules.is_simulator and never_ends(rules))
        )

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        if self._rules.is_simulator:
            return Signs(False, True, False)
        signs = self._store.signs or signs_of(self._rules, should_stop)
        if not (should_stop and should_stop()):
            self._store.signs = signs
        return signs

    def unshared(self) -> Problem:
        twin = copy(self)  # without the tables
        with suppress(TypeError, PicklingError):  # it holds a file or a lock, and so is shared
            twin.mdp = deepcopy(self.mdp)
            twin._rules = Rules(twin.mdp)
        return twin

    def features(self) -> set[Feature]:
        own = [it for it in (Feature.HEURISTIC, Feature.POLICY) if self._rules.has(it.name.lower())]
        timed = [Feature.TIMED_HEURISTIC] * self._rules.is_timed("heuristic")
        return {*own, *timed, *(() if self._rules.is_simulator else LISTED)}

    def explain_lack(self, feature: Feature) -> str:
        return super().explain_lack(feature).replace("this problem", self._rules.name)

    def pack_state(self, state: Any) -> Packed:
        self._store.make_room()
        return self.encode(state)

    def make_room(self, packed: Packed) -> bool:
        state = self.decode(packed)
        if not self._store.make_room():
            return False
        packed[:] = self.encode(state)
        return True

    def tables_version(self) -> int:
        return self._store.version


class _Store:
    """The states met so far, and the tables that describe them."""

    def __init__(self, rules: Rules, capacity: int) -> None:
        self.rules, self.capacity = rules, capacity
        self.states: list[Hashable] = []
        self.version = 0
        self.signs: Signs | None = None
        self._numbers: dict[Hashable, int] = {}
        self._actions: dict[int, list[Any]] = {}
        self._used = 0
        self._rng = np.random.Generator(np.random.PCG64(0))
        self._rng_state: Any = self._rng.bit_generator.state
        self._answer = self._respond  # one bound method, whose address compiled code keeps
        states = capacity // _STATE_BYTES + 1
        self.model: Any = empty_tables(
            states,
            capacity // _SLOT_BYTES + 1,
            Simulator if rules.is_simulator else Tables,
            max_actions=MAX_ACTIONS,
            max_outcomes=MAX_OUTCOMES,
            heuristic_depths=1,
            heuristics=np.empty(states),
            policy_actions=np.empty(states, np.int32),
            callback=id(self._answer),
            is_heuristic_timed=rules.is_timed("heuristic"),
            is_policy_timed=rules.is_timed("policy"),
            has_dummy_start=len(rules.starts) > 1,
        )
        self.number(_PRELUDE if self.model.has_dummy_start else next(iter(rules.starts)))
        write_rows(self.model, 0, compress([]))  # compiles now, not in some timed decision

    def number(self, state: Hashable) -> int:
        number = self._numbers.get(state)
        if number is None:
            width = UNKNOWN if state is _PRELUDE or not self.rules.is_terminal(state) else TERMINAL
            self._claim(_STATE_BYTES + _size_of(state))
            number = self._numbers[state] = len(self.states)
            self.states.append(state)
            self.model.array("state_rows")[number] = (0, 0, width, 0)
            self.model.heuristics[number] = np.nan
            self.model.policy_actions[number] = UNKNOWN
        return number

    def actions_of(self, number: int) -> list[Any]:
        if number not in self._actions:
            actions = self.rules.actions(self.states[number])
            self._claim(8 * len(actions))
            self._actions[number] = actions
        return self._actions[number]

    def make_room(self) -> bool:
        if self._used < self.capacity // 2:
            return False
        first = self.states[0]
        for store in (self.states, self._numbers, self._actions):
            store.clear()
        self._used = self.model.slots_used = 0
        self.version += 1
        self.number(first)
        return True

    def _claim(self, size: int) -> None:
        if self._used + size > self.capacity:
            raise MemoryCapError(f"the tables of {self.rules.name} are full: raise its memory_mb")
        self._used += size

    def _respond(self, request: int, number: int) -> None:
        model, state = self.model, self.states[number]
        if request == ASK_ROW:
            actions = [None] if state is _PRELUDE else self.actions_of(number)
            row = [self._outcomes(number, action) for action in actions]
            self._claim(_SLOT_BYTES * len(row) * max(map(len, row)))
            write_rows(model, number, compress([row]))
        elif request == ASK_HEURISTIC:
            model.heuristics[number] = self.rules.heuristic(state, model.asked_steps)
        elif request == ASK_POLICY:
            actions = self.actions_of(number)
            model.policy_actions[number] = self.rules.policy(state, actions, model.asked_steps)
        else:
            self._rng_state["state"]["state"] = model.asked_seed
            self._rng.bit_generator.state = self._rng_state
            if state is _PRELUDE:
                starts = self.rules.starts
                successor = list(starts)[self._rng.choice(len(starts), p=list(starts.values()))]
            else:
                action = self.actions_of(number)[model.asked_action]
                successor, model.answer_cost = self.rules.sample(state, action, self._rng)
            model.answer_state = self.number(successor)

    def _outcomes(self, number: int, action: Any) -> list[tuple[int, float, float]]:
        if self.rules.is_simulator:
            return [(0, 1.0, 0.0)]
        state = self.states[number]
        if state is _PRELUDE:
            cost, chances = 0.0, self.rules.starts
        else:
            cost, chances = self.rules.cost(state, action), self.rules.transitions(state, action)
        return [
            (self.number(successor) - number, chances[successor], cost) for successor in chances
        ]


def _size_of(state: Any) -> int:
    parts = state if isinstance(state, tuple | frozenset) else ()
    is_shared = isinstance(state, int) and -5 <= state <= 256
    return 0 if is_shared else sys.getsizeof(state) + sum(map(_size_of, parts))


def as_problem(given: object) -> Problem:
    return given if isinstance(given, Problem) else PythonProblem(given)
