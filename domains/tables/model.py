"""A model that is only tables. Sailing, Racetrack, arrays and Python classes all become one.

A state is a number, and an action is its place among the state's actions. A state's row is a run
of slots, `width` for each action, and each action's slots are an alias table of its outcomes. So
one random word picks a slot, and with it both a uniform action and that action's outcome.
Slots hold successors as shifts from the state, which lets states that behave alike share a row.
"""

import numpy as np

from domains.compiled.jit import compiled, inlined
from domains.compiled.native import call_python
from domains.compiled.pointers import pick
from domains.compiled.rng import Rng, scale, word_at
from domains.compiled.structs import (
    ArrayOf,
    Float32,
    Floats,
    Int32,
    Int32s,
    Ints,
    Struct,
    Word,
    Words,
    method,
)
from domains.core.dynamics import GOAL, PLAYING
from domains.core.model import GREEDY, RANDOM, Model

THRESHOLD_TOP = 2**31 - 1
LANES = 32  # rollouts that advance together, so that their cache misses overlap
FEWEST_IN_A_VECTOR = 3  # for a subclass that computes rollouts in the lanes of a vector
TERMINAL = 0  # the width of a terminal state's row
UNKNOWN = -1  # the width of a row that is not filled in yet
ASK_ROW, ASK_HEURISTIC, ASK_POLICY, ASK_SAMPLE = range(4)


class StateRow(Struct):
    """Where a state's slots begin, how many it has, and how they divide among its actions."""

    first: Int32
    slots: Int32
    width: Int32
    actions: Int32


class Slot(Struct):
    """The part of a slot that a rollout reads. `cost` is the action's expected cost."""

    threshold: Int32
    shift: Int32
    alias_shift: Int32
    cost: Float32


class SlotDetail(Struct):
    """The rest of a slot, kept apart so that rollouts touch less memory."""

    probability: float
    action_cost: float
    cost_residual: float
    alias_cost_residual: float


class Tables(Model):
    """A model that looks everything up. A Python class's tables are filled in on demand."""

    first_state: int
    has_dummy_start: bool
    has_cost_residuals: bool
    states: int
    slots_used: int
    state_rows: ArrayOf[StateRow]
    slots: ArrayOf[Slot]
    details: ArrayOf[SlotDetail]

    heuristic_depths: int  # the layers of `heuristics`
    minmin_depths: int  # how many of them are complete layers of the min-min heuristic
    heuristics: Floats  # [steps to go - 1, state]; the last layer serves for all deeper ones
    has_greedy: bool
    greedy: Int32s  # like `heuristics`: a bit for each action that the greedy policy may take
    policy_actions: Int32s
    callback: int  # the id of a Python function that fills in unknown rows, values and actions
    is_heuristic_timed: bool  # it depends on the steps left, and so is asked for every time
    is_policy_timed: bool
    asked_steps: int
    lanes: Ints  # working memory

    @method
    @inlined
    def row_of(self, state: int) -> StateRow:
        row = self.state_rows[state]
        if row.width == UNKNOWN:
            self.call_back(ASK_ROW, state)
        return row

    @method
    def call_back(self, request: int, state: int) -> None:
        call_python(self.callback, request, state)

    @method
    def start(self, state: Ints) -> bool:
        state[0] = self.first_state
        return self.has_dummy_start

    @method
    def status(self, state: Ints) -> int:
        return GOAL if self.state_rows[state[0]].width == TERMINAL else PLAYING

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        row = self.row_of(state[0])
        for action in range(row.actions):
            actions[action] = action
            costs[action] = self.details[row.first + action * row.width].action_cost
        return int(row.actions)

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        row = self.row_of(state[0])
        first = row.first + action * row.width
        count = 0
        while count < row.width and self.details[first + count].probability > 0.0:
            successors[count] = state[0] + self.slots[first + count].shift
            probabilities[count] = self.details[first + count].probability
            count += 1
        return count

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        row = self.row_of(state[0])
        draw = rng.word()
        index = row.first + action * row.width + scale(draw, row.width)
        slot = self.slots[index]
        is_own = _keeps_own_outcome(slot, draw)
        successor[0] = state[0] + pick(is_own, slot.shift, slot.alias_shift)
        if not self.has_cost_residuals:
            return 0.0
        detail = self.details[index]
        return float(detail.cost_residual if is_own else detail.alias_cost_residual)

    @method
    def heuristic(self, origin: Ints, state: Ints, depth: int) -> float:
        index = (min(depth, self.heuristic_depths) - 1) * self.states + state[0]
        if np.isnan(self.heuristics[index]) or self.is_heuristic_timed:
            self.asked_steps = depth
            self.call_back(ASK_HEURISTIC, state[0])
        return float(self.heuristics[index])

    @method
    def timed_policy(self, state: Ints, steps_left: int, rng: Rng) -> int:
        if self.policy_actions[state[0]] == UNKNOWN or self.is_policy_timed:
            self.asked_steps = steps_left
            self.call_back(ASK_POLICY, state[0])
        return int(self.policy_actions[state[0]])

    @method
    def rollouts(
        self,
        policy: int,
        origin: Ints,
        states: Ints,
        seeds: Words,
        count: int,
        depth: int,
        costs: Floats,
    ) -> bool:
        if policy == GREEDY and self.has_greedy and depth <= self.minmin_depths:
            for index in range(count):
                costs[index] = self._greedy_rollout(states[index], seeds[index], depth)
            return True
        if policy != RANDOM:
            return False
        for first in range(0, count, LANES):
            lanes = min(LANES, count - first)
            self.walk(states + first, seeds + first, lanes, depth, costs + first)
        return True

    @method
    def walk(self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats) -> None:
        """Roll the random policy out from up to LANES states."""
        lanes = self.lanes
        weight = 1.0
        for lane in range(count):
            lanes[lane] = states[lane]
            costs[lane] = 0.0
        for step in range(depth):
            moved = 0
            for lane in range(count):
                row = self.state_rows[lanes[lane]]
                if row.slots or self.row_of(lanes[lane]).slots:
                    draw = word_at(seeds[lane], step)
                    slot = self.slots[row.first + scale(draw, row.slots)]
                    is_own = _keeps_own_outcome(slot, draw)
                    lanes[lane] += pick(is_own, slot.shift, slot.alias_shift)
                    costs[lane] += weight * slot.cost
                    moved += 1
            if not moved:
                return
            self.sample_count += moved
            weight *= self.discount

    @method
    def _greedy_rollout(self, state: int, seed: Word, depth: int) -> float:
        total = 0.0
        weight = 1.0
        self.sample_count += depth
        while depth and self.state_rows[state].slots:
            row = self.state_rows[state]
            tied = self.greedy[(depth - 1) * self.states + state]
            ties = 0
            for candidate in range(row.actions):
                self.lanes[ties] = candidate
                ties += (tied >> candidate) & 1
            action = self.lanes[scale(word_at(~seed, depth), ties)]
            draw = word_at(seed, depth)
            slot = self.slots[row.first + action * row.width + scale(draw, row.width)]
            state += pick(_keeps_own_outcome(slot, draw), slot.shift, slot.alias_shift)
            total += weight * slot.cost
            weight *= self.discount
            depth -= 1
        self.sample_count -= depth  # the steps that were not needed
        return total


@compiled
def _keeps_own_outcome(slot: Slot, draw: Word) -> bool:
    return bool((np.int64(draw) & THRESHOLD_TOP) < slot.threshold)
