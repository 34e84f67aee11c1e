"""One model for all instances. It calls their machine code by address, so planners compile once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.native import call_python
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Int32s, Ints, Words, method
from domains.core.model import GOAL, PLAYING, RANDOM, TOO_MANY, Model, copy_state, same_state
from domains.rddl.actions import MAX_NUMBERED, NO_ACTION, Actions, digest
from domains.rddl.calls import LANES, NO_KEY, RESULT, run
from domains.rddl.outcomes import chance_of_way, first_way, next_way
from domains.rddl.rollouts import Lanes, random_place

HELD = -2  # the label of an action that Python names, in a state whose labels are seeds
STUCK, NO_NOOP, NOT_FINITE = -1, -2, -3  # troubles; positive ones are the program's faults
_SAMPLES_FOR_A_MEAN = 64
_FEWEST_IN_LANES = 10


class RddlModel(Model):
    WORDS: int  # type: ignore[misc]

    # Routines. Those that the instance has no use for are 0.
    is_over: int
    mean_reward: int
    step: int
    weigh: int
    likelihood: int
    count: int

    first: Ints
    space: Actions
    sample_size: int
    held: Ints
    is_reward_random: bool
    draws: int
    hidden_draws: int
    is_count_exact: bool
    max_ways: int

    # Where the same actions are legal in every state
    table: Ints  # the useful words of each candidate
    table_words: int
    legal: Ints
    legal_count: int
    listed: Ints
    listed_count: int
    has_lanes: bool
    lanes: Lanes

    complain: int  # the Python function that raises the error for a trouble
    troubled: Ints
    numbers: Floats
    here: Ints
    there: Ints
    buckets: Int32s
    rng: Rng

    def __init__(self, code: object, complain: Callable[[int, int], None], **fields: Any) -> None:
        self._kept = code, complain  # what the addresses point to
        super().__init__(complain=id(complain), **fields)

    @method
    def _fail(self, trouble: int, state: Ints) -> None:
        copy_state(self, state, self.troubled)
        call_python(self.complain, trouble, 0)

    @method
    def _checked(self, fault: int, state: Ints) -> float:
        """The reward that a routine has left."""
        reward = self.numbers[RESULT]
        if fault or not math.isfinite(reward):
            self._fail(fault or NOT_FINITE, state)
        return float(reward)

    @method
    def switches(self, state: Ints, action: int) -> Ints:
        if action == HELD:
            return self.held
        if action == NO_ACTION:
            self._fail(NO_NOOP, state)
        if self.legal_count:
            return self.table + action * self.table_words
        self.space.prepare(state)
        self.space.make(action)
        return self.space.action

    @method
    def start(self, state: Ints) -> bool:
        copy_state(self, self.first, state)
        return False

    @method
    def status(self, state: Ints) -> int:
        if self.is_over and run(self.is_over, state, state, state, self.numbers, NO_KEY):
            return GOAL
        return PLAYING

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        """Without those that surely do the same as another with fewer switches."""
        space, count = self.space, 0
        if self.legal_count:
            run(space.survey, state, state, space.useful, self.numbers, NO_KEY)
            space.is_prepared = False
            for index in range(self.listed_count):
                actions[count] = label = self.listed[index]
                count += space.is_useful(self.table + label * self.table_words, self.table_words)
        else:
            space.prepare(state)
            count = space.list_into(actions, self.max_actions, self.sample_size, True)
        if count == 0:
            self._fail(STUCK, state)
        for index in range(count):
            costs[index] = self.action_cost(state, actions[index])
        return count

    @method
    def random_action(self, state: Ints, rng: Rng) -> int:
        if self.legal_count:
            return int(self.legal[rng.below(self.legal_count)])
        self.space.prepare(state)
        action = self.space.pick(rng)
        if action == NO_ACTION:
            self._fail(STUCK, state)
        return action

    @method
    def listed_action(self, state: Ints, rng: Rng) -> int:
        if not self.legal_count:
            return NO_ACTION
        space = self.space
        run(space.survey, state, state, space.useful, self.numbers, NO_KEY)
        space.is_prepared = False
        for _ in range(8 * self.listed_count):
            label = self.listed[rng.below(self.listed_count)]
            if space.is_useful(self.table + label * self.table_words, self.table_words):
                return int(label)
        return NO_ACTION

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        if not self.legal_count:
            return np.nan
        switches = self.table + action * self.table_words
        fault = run(self.step, state, switches, successor, self.numbers, rng.word())
        return -self._checked(fault, state)

    @method
    def noop(self, state: Ints) -> int:
        self.space.prepare(state)
        return 0 if self.space.allows_noop() else NO_ACTION

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        switches, numbers = self.switches(state, action), self.numbers
        if self.mean_reward:
            fault = run(self.mean_reward, state, switches, self.there, numbers, NO_KEY)
            return 0.0 - self._checked(fault, state)
        total = 0.0
        if self._may_walk(state, action):
            first_way(numbers, self.draws)
            for _ in range(self.max_ways):
                fault = run(self.weigh, state, switches, self.spare_successors, numbers, NO_KEY)
                total -= self._checked(fault, state) * chance_of_way(numbers, self.draws)
                if not next_way(numbers, self.draws):
                    return total
        # An estimate, which `sample` makes good. The outcomes are then never listed either.
        total = 0.0
        for index in range(_SAMPLES_FOR_A_MEAN):
            key = word_at(NO_KEY, index)
            fault = run(self.step, state, switches, self.spare_successors, numbers, key)
            total -= self._checked(fault, state)
        return total / _SAMPLES_FOR_A_MEAN

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """One word of luck a step, whatever the action, so that planners meet the same weather."""
        expected = self.action_cost(state, action) if self.is_reward_random else 0.0
        switches = self.switches(state, action)
        fault = run(self.step, state, switches, successor, self.numbers, rng.word())
        cost = -self._checked(fault, state)
        return cost - expected if self.is_reward_random else 0.0

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        if not self.count:
            return 2**31 - 1
        run(self.count, state, self.switches(state, action), self.there, self.numbers, NO_KEY)
        return int(min(self.numbers[RESULT], 2.0**31 - 1))

    @method
    def _may_walk(self, state: Ints, action: int) -> bool:
        if not self.weigh:
            return False
        return not self.is_count_exact or self.outcome_count(state, action) <= self.max_ways

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        if not self._may_walk(state, action):
            return TOO_MANY
        bucket_count, most = 2, min(self.outcome_count(state, action), self.max_outcomes)
        while bucket_count < 2 * most:
            bucket_count *= 2
        for bucket in range(bucket_count):
            self.buckets[bucket] = 0
        switches, numbers, count = self.switches(state, action), self.numbers, 0
        first_way(numbers, self.draws)
        for _ in range(self.max_ways):
            self._checked(run(self.weigh, state, switches, self.there, numbers, NO_KEY), state)
            bucket = self._bucket_of(self.there, successors, bucket_count)
            if not self.buckets[bucket]:
                if count == most:
                    break
                copy_state(self, self.there, successors + count * self.WORDS)
                probabilities[count], count = 0.0, count + 1
                self.buckets[bucket] = count
            probabilities[self.buckets[bucket] - 1] += chance_of_way(numbers, self.draws)
            if not next_way(numbers, self.draws):
                return count
        return TOO_MANY

    @method
    def _bucket_of(self, state: Ints, known: Ints, bucket_count: int) -> int:
        bucket = np.int64(digest(state, self.WORDS)) & (bucket_count - 1)
        while self.buckets[bucket]:
            if same_state(self, state, known + (self.buckets[bucket] - 1) * self.WORDS):
                break
            bucket = (bucket + 1) & (bucket_count - 1)
        return int(bucket)

    @method
    def probability(self, state: Ints, action: int, successor: Ints) -> float:
        if not self.likelihood:
            raise ValueError("this instance's successors have no probabilities")
        switches, numbers, total = self.switches(state, action), self.numbers, 0.0
        first_way(numbers, self.hidden_draws)
        while True:
            run(self.likelihood, state, switches, successor, numbers, NO_KEY)
            if numbers[RESULT] > 0.0:
                total += numbers[RESULT] * chance_of_way(numbers, self.hidden_draws)
            if not next_way(numbers, self.hidden_draws):
                return total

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
        if policy != RANDOM:
            return False
        done = 0
        while self.has_lanes and count - done >= _FEWEST_IN_LANES:
            batch, firsts = min(LANES, count - done), states + done * self.WORDS
            if not self.lanes.roll(firsts, seeds + done, batch, depth, self.discount, costs + done):
                break  # one at a time, the state at fault is found
            done += batch
        for index in range(done, count):
            costs[index] = self._rollout(states + index * self.WORDS, seeds[index], depth)
        return True

    @method
    def _rollout(self, state: Ints, seed: Any, depth: int) -> float:
        here, there, total, weight = state, self.there, 0.0, 1.0
        spare = self.here
        for step in range(depth):
            key = word_at(seed, step)
            if self.legal_count:
                action = self.legal[random_place(key, self.legal_count)]
                switches = self.table + action * self.table_words
            else:
                self.rng.restart(key)
                switches = self.switches(here, self.random_action(here, self.rng))
            fault = run(self.step, here, switches, there, self.numbers, key)
            total -= weight * self._checked(fault, here)
            here, there, spare, weight = there, spare, there, weight * self.discount
            if self.status(here) != PLAYING:
                break
        return total


def legal_actions(model: RddlModel, state: Any) -> tuple[Any, Any]:
    """Labels and switches: of all the legal actions if they are numbered, or else of a sample."""
    labels = np.empty(MAX_NUMBERED, np.int64)
    labels = labels[: _list_legal(model, state, labels)].copy()
    return labels, switches_of(model, state, labels)


def switches_of(model: RddlModel, state: Any, labels: Any) -> Any:
    actions = np.empty((len(labels), model.space.words), np.int64)
    _write_switches(model, state, labels, len(labels), actions)
    return actions


@kernel
def _list_legal(model: RddlModel, state: Any, labels: Any) -> int:
    model.space.prepare(pointer_to(state))
    return model.space.list_into(pointer_to(labels), MAX_NUMBERED, model.sample_size, False)


@kernel
def _write_switches(model: RddlModel, state: Any, labels: Any, count: int, actions: Any) -> None:
    space = model.space
    space.prepare(pointer_to(state))
    for index in range(count):
        label = pointer_to(labels)[index]
        switches = model.held if label == HELD or not space.make(label) else space.action
        for word in range(space.words):
            pointer_to(actions)[index * space.words + word] = switches[word]


@kernel
def label_held(model: RddlModel, state: Any) -> tuple[int, float]:
    """The label and the cost of the legal action in `held`."""
    model.space.prepare(pointer_to(state))
    label = model.space.place_of(model.held) if model.space.total <= MAX_NUMBERED else HELD
    return label, model.action_cost(pointer_to(state), label)
