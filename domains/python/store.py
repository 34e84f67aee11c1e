"""The tables of a Python problem, which are filled in as searches meet its states."""

import sys
from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from domains.compiled.rng import Rng
from domains.compiled.structs import Ints, Word, method
from domains.core.choices import MAX_ACTIONS
from domains.core.errors import MemoryCapError, require
from domains.core.model import Model
from domains.core.reachability import Signs
from domains.python.rules import MAX_OUTCOMES, Rules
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
_DUMMY_START = object()  # its one action samples the initial state
_sample_from_tables = Tables.sample


class SampledTables(Tables):
    """Tables that call Python for a random start, and for each step if the class has `sample`."""

    samples_steps: bool
    has_expected_costs: bool  # without them, a row lists only the actions, at no cost
    asked_action: int
    asked_seed: Word
    answer_state: int
    answer_cost: float

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        is_start = self.has_dummy_start and state[0] == self.first_state
        if not is_start and not self.samples_steps:
            return _sample_from_tables(self, state, action, rng, successor)
        expected = 0.0
        if not is_start and self.has_expected_costs:
            row = self.row_of(state[0])
            expected = self.details[row.first + action * row.width].action_cost
        self.asked_action = action
        self.asked_seed = rng.word()
        self.call_back(ASK_SAMPLE, state[0])
        successor[0] = self.answer_state
        return self.answer_cost - expected

    rollouts = Model.rollouts  # there is no faster way


class Store:
    """The states met so far, and the tables that describe them.

    Attributes:
        model: What planners search: the class's `transitions` if it has them, and else `sample`.
        world: What episodes are played in: the class's `sample` if it has one.
        version: The number of times that the tables have started afresh.
    """

    def __init__(
        self, rules: Rules, capacity: int, kind: type[Tables] = SampledTables, **fields: Any
    ) -> None:
        """`kind` and its `fields` are for a class that can only be sampled."""
        self.rules = rules
        self.capacity = capacity
        self.states: list[Hashable] = []
        self.version = 0
        self.signs: Signs | None = None
        self._numbers: dict[Hashable, int] = {}
        self._actions: dict[int, list[Any]] = {}
        self._used = 0
        self._rng = np.random.Generator(np.random.PCG64(0))
        self._rng_state: Any = self._rng.bit_generator.state
        self._callbacks: list[object] = []  # compiled code keeps only their addresses
        states = capacity // _STATE_BYTES + 1
        slots = capacity // _SLOT_BYTES + 1
        shared: dict[str, Any] = {
            "max_actions": MAX_ACTIONS,
            "max_outcomes": MAX_OUTCOMES,
            "heuristic_depths": 1,
            "heuristics": np.empty(states),
            "policy_actions": np.empty(states, np.int32),
            "is_heuristic_timed": rules.is_timed("heuristic"),
            "is_policy_timed": rules.is_timed("policy"),
            "has_dummy_start": len(rules.starts) != 1,
        }
        self.model: Any
        if rules.is_simulator:
            self.model = empty_tables(states, slots, kind, samples_steps=True, **shared | fields)
        else:
            self.model = empty_tables(states, slots, Tables, **shared)
        self.world: Any = self.model
        if not rules.is_simulator and (rules.has("sample") or not rules.starts):
            arrays: dict[str, Any] = {
                name: self.model.array(name) for name in ("state_rows", "slots", "details", "lanes")
            }
            self.world = SampledTables(
                states=states,
                samples_steps=rules.has("sample"),
                has_expected_costs=True,
                has_cost_residuals=True,
                **arrays,
                **shared,
            )
        for model in {self.model, self.world}:
            self._callbacks.append(partial(self._respond, model))
            model.callback = id(self._callbacks[-1])
        self.number(_DUMMY_START if self.model.has_dummy_start else next(iter(rules.starts)))
        write_rows(self.model, 0, compress([]))  # compiles now, not in some timed decision

    def number(self, state: Hashable) -> int:
        number = self._numbers.get(state)
        if number is None:
            is_terminal = state is not _DUMMY_START and self.rules.is_terminal(state)
            width = TERMINAL if is_terminal else UNKNOWN
            self._claim(_STATE_BYTES + _size_of(state))
            number = len(self.states)
            self._numbers[state] = number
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

    def action(self, number: int, label: int) -> Any:
        return self.actions_of(number)[label]

    def make_room(self) -> bool:
        if self._used < self.capacity // 2:
            return False
        first = self.states[0]
        self.states.clear()
        self._numbers.clear()
        self._actions.clear()
        self._used = 0
        self.model.slots_used = 0
        self.version += 1
        self.number(first)
        return True

    def _claim(self, size: int) -> None:
        if self._used + size > self.capacity:
            raise MemoryCapError(f"the tables of {self.rules.name} are full: raise its memory_mb")
        self._used += size

    def _respond(self, model: Any, request: int, number: int) -> None:
        state = self.states[number]
        if request == ASK_ROW:
            actions = [None] if state is _DUMMY_START else self.actions_of(number)
            row = [self._outcomes(number, action) for action in actions]
            self._claim(_SLOT_BYTES * len(row) * max(map(len, row)))
            write_rows(self.model, number, compress([row]))
        elif request == ASK_HEURISTIC:
            model.heuristics[number] = self.rules.heuristic(state, model.asked_steps)
        elif request == ASK_POLICY:
            actions = self.actions_of(number)
            model.policy_actions[number] = self.rules.policy(state, actions, model.asked_steps)
        else:
            self._rng_state["state"]["state"] = model.asked_seed
            self._rng.bit_generator.state = self._rng_state
            if state is _DUMMY_START:
                successor = self.rules.sample_start(self._rng)
            else:
                action = self.action(number, model.asked_action)
                successor, model.answer_cost = self.rules.sample(state, action, self._rng)
            model.answer_state = self.number(successor)

    def _outcomes(self, number: int, action: Any) -> list[tuple[int, float, float]]:
        if self.rules.is_simulator:
            return [(0, 1.0, 0.0)]
        state = self.states[number]
        rules = self.rules
        if state is _DUMMY_START:
            require(
                rules.starts,
                f"the initial states of {rules.name} can be sampled but not listed; to solve it "
                "exactly, define initial_states(), which returns {state: probability}",
            )
            outcomes = {start: (probability, 0.0) for start, probability in rules.starts.items()}
        else:
            outcomes = rules.outcomes(state, action)
        return [
            (self.number(successor) - number, probability, cost)
            for successor, (probability, cost) in outcomes.items()
        ]


def _size_of(state: Any) -> int:
    if isinstance(state, np.ndarray):
        return 400 + 2 * state.nbytes  # a frozen array also holds its bytes, as a key
    if isinstance(state, int) and -5 <= state <= 256:  # Python shares these
        return 0
    size = sys.getsizeof(state)
    if isinstance(state, dict):
        size += sum(map(_size_of, state.values()))
    elif isinstance(state, tuple | frozenset | list):
        size += sum(map(_size_of, state))
    return size
