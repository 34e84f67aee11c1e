"""The compiled model of every RDDL instance.

It calls an instance's machine code by address, so a planner is compiled once for all instances.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, Self

import numpy as np

from domains.compiled.jit import compiled, inlined, kernel
from domains.compiled.native import call_python, call_routine
from domains.compiled.pointers import pointer_to
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Int32s, Ints, Words, method
from domains.core.dynamics import GOAL, HELD, NO_ACTION, PLAYING, TOO_MANY, copy_state, same_state
from domains.core.errors import InputError
from domains.core.model import RANDOM, Model
from domains.rddl.actions import MAX_NUMBERED, Actions, digest
from domains.rddl.calls import LANES, NO_KEY, RESULT
from domains.rddl.outcomes import first_outcome, next_outcome, outcome_probability
from domains.rddl.rollouts import Lanes, random_place

# Error codes. Those of checks are positive.
STUCK = -1
NO_NOOP = -2
NOT_FINITE = -3

EXACT_ROUTINES = ("joint_outcome", "likelihood", "count")  # only exact probabilities need these
NOT_COMPILED = -1  # the address of such a routine until it is first needed
_JOINT_OUTCOME, _LIKELIHOOD, _COUNT = range(len(EXACT_ROUTINES))
_SAMPLES_FOR_A_MEAN = 64
_FEWEST_IN_LANES = 10


class RddlModel(Model):
    """An instance's routines and buffers. `building.build_model` fills them in."""

    WORDS: int  # type: ignore[misc]

    # The addresses of routines. Those that the instance has no use for are 0.
    is_over: int
    mean_reward: int
    step: int
    joint_outcome: int
    likelihood: int
    count: int

    first: Ints
    space: Actions
    sample_size: int
    held: Ints  # the action with the label HELD
    is_reward_random: bool
    draws: int
    hidden_draws: int
    is_count_exact: bool
    max_joint_outcomes: int

    # Where the same actions are legal in every state
    table: Ints  # the useful words of each candidate
    table_words: int
    legal: Ints
    legal_count: int
    listed: Ints
    listed_count: int

    has_lanes: bool
    lanes: Lanes

    # Two Python functions, which take an error code and an index of EXACT_ROUTINES
    raise_error: int
    compile_routine: int

    failed_state: Ints
    numbers: Floats
    here: Ints
    there: Ints
    buckets: Int32s
    rng: Rng

    def __init__(
        self,
        explain: Callable[[int, Any], str],
        compile_routine: Callable[[str], int],
        **fields: Any,
    ) -> None:
        super().__init__(**fields)
        self._explain = explain
        self._compile_routine = cache(compile_routine)
        self._bind_callbacks()

    def __copy__(self) -> Self:
        """The copy shares the buffers, so an action that is HELD in one is HELD in the other."""
        twin = super().__copy__()
        twin._bind_callbacks()
        return twin

    def _bind_callbacks(self) -> None:
        def raise_error(code: int, _: int) -> None:
            raise InputError(self._explain(code, self.failed_state))

        def compile_at(index: int, _: int) -> None:
            name = EXACT_ROUTINES[index]
            if getattr(self, name) == NOT_COMPILED:
                setattr(self, name, self._compile_routine(name))

        self._raise_error = raise_error  # keeps it alive
        self._compile_at = compile_at
        self.raise_error = id(raise_error)
        self.compile_routine = id(compile_at)

    def compile_all(self) -> None:
        """Compile the routines that would otherwise be compiled when first needed."""
        for index in range(len(EXACT_ROUTINES)):
            self._compile_at(index, 0)

    def packed_action(self, state: Any, label: int) -> bytes:
        return _settings_of(self, state, np.array([label])).tobytes()

    def packed_actions(self, state: Any) -> list[bytes]:
        """List the legal actions, or a sample of them."""
        _, found = legal_actions(self, state)
        if not len(found):
            return []
        return found.view(f"V{found.strides[0]}").ravel().tolist()  # the bytes of each row

    @method
    def _fail(self, code: int, state: Ints) -> None:
        copy_state(self, state, self.failed_state)
        call_python(self.raise_error, code, 0)

    @method
    def _checked(self, code: int, state: Ints) -> float:
        """Return the reward that a routine has written, or raise the error that it met."""
        reward = self.numbers[RESULT]
        if code or not math.isfinite(reward):
            self._fail(code if code else NOT_FINITE, state)
        return float(reward)

    @method
    def settings(self, state: Ints, action: int) -> Ints:
        """Return the packed settings of the action with a label."""
        if action == HELD:
            return self.held
        if action == NO_ACTION:
            self._fail(NO_NOOP, state)
        return self._settings_of_label(state, action)

    @method
    def _settings_of_label(self, state: Ints, action: int) -> Ints:
        if self.legal_count:
            return self.table + action * self.table_words
        self.space.prepare(state)
        self.space.make(action)
        return self.space.action

    @method
    def allows_held(self, state: Ints) -> bool:
        return self.space.is_legal(state, self.held)

    @method
    def start(self, state: Ints) -> bool:
        copy_state(self, self.first, state)
        return False

    @method
    def status(self, state: Ints) -> int:
        if self.is_over and call_routine(self.is_over, state, state, state, self.numbers, NO_KEY):
            return GOAL
        return PLAYING

    @method
    def actions(self, state: Ints, actions: Ints, costs: Floats) -> int:
        """List the legal actions, but none that surely does the same as a part of itself."""
        space = self.space
        count = 0
        if self.legal_count:
            space.find_useful(state)
            for index in range(self.listed_count):
                label = self.listed[index]
                actions[count] = label
                is_useful = space.is_useful(self.table + label * self.table_words, self.table_words)
                count += int(is_useful)  # a branch here could not be predicted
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
        space = self.space
        space.find_useful(state)
        for _ in range(8 * self.listed_count):
            label = self.listed[rng.below(self.listed_count)]
            if space.is_useful(self.table + label * self.table_words, self.table_words):
                return int(label)
        count = self.actions(state, self.spare_actions, self.spare_costs)
        return int(self.spare_actions[rng.below(count)])

    @method
    def try_step(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        settings = self.table + action * self.table_words
        code = call_routine(self.step, state, settings, successor, self.numbers, rng.word())
        return -self._checked(code, state)

    @method
    def noop(self, state: Ints) -> int:
        self.space.prepare(state)
        return 0 if self.space.allows_noop() else NO_ACTION

    @method
    def action_cost(self, state: Ints, action: int) -> float:
        return self.mean_cost(state, action)

    @method
    def mean_cost(self, state: Ints, action: int) -> float:
        settings = self.settings(state, action)
        numbers = self.numbers
        if self.mean_reward:
            code = call_routine(self.mean_reward, state, settings, self.there, numbers, NO_KEY)
            return 0.0 - self._checked(code, state)
        total = 0.0
        if self._can_enumerate(state, action):
            first_outcome(numbers, self.draws)
            for _ in range(self.max_joint_outcomes):
                code = call_routine(
                    self.joint_outcome, state, settings, self.spare_successors, numbers, NO_KEY
                )
                total -= self._checked(code, state) * outcome_probability(numbers, self.draws)
                if not next_outcome(numbers, self.draws):
                    return total
        # An estimate. `sample` corrects it by its cost residual, and outcomes are never listed.
        total = 0.0
        for index in range(_SAMPLES_FOR_A_MEAN):
            key = word_at(NO_KEY, index)
            code = call_routine(self.step, state, settings, self.spare_successors, numbers, key)
            total -= self._checked(code, state)
        return total / _SAMPLES_FOR_A_MEAN

    @method
    def sample(self, state: Ints, action: int, rng: Rng, successor: Ints) -> float:
        """Draw one random word whatever the action, so that planners have common random numbers."""
        expected = self.action_cost(state, action) if self.is_reward_random else 0.0
        settings = self.settings(state, action)
        code = call_routine(self.step, state, settings, successor, self.numbers, rng.word())
        cost = -self._checked(code, state)
        return cost - expected if self.is_reward_random else 0.0

    @method
    def outcome_count(self, state: Ints, action: int) -> int:
        if not self.count:
            return 2**31 - 1
        if self.count == NOT_COMPILED:
            call_python(self.compile_routine, _COUNT, 0)
        settings = self.settings(state, action)
        call_routine(self.count, state, settings, self.there, self.numbers, NO_KEY)
        return int(min(self.numbers[RESULT], 2.0**31 - 1))

    @method
    def _can_enumerate(self, state: Ints, action: int) -> bool:
        if not self.joint_outcome:
            return False
        if self.is_count_exact and self.outcome_count(state, action) > self.max_joint_outcomes:
            return False
        if self.joint_outcome == NOT_COMPILED:
            call_python(self.compile_routine, _JOINT_OUTCOME, 0)
        return True

    @method
    def outcomes(self, state: Ints, action: int, successors: Ints, probabilities: Floats) -> int:
        if not self._can_enumerate(state, action):
            return TOO_MANY
        most = min(self.outcome_count(state, action), self.max_outcomes)
        bucket_count = 2
        while bucket_count < 2 * most:
            bucket_count *= 2
        for bucket in range(bucket_count):
            self.buckets[bucket] = 0
        settings = self.settings(state, action)
        numbers = self.numbers
        count = 0
        first_outcome(numbers, self.draws)
        for _ in range(self.max_joint_outcomes):
            code = call_routine(self.joint_outcome, state, settings, self.there, numbers, NO_KEY)
            self._checked(code, state)
            bucket = self._bucket_of(self.there, successors, bucket_count)
            if not self.buckets[bucket]:
                if count == most:
                    break
                copy_state(self, self.there, successors + count * self.WORDS)
                probabilities[count] = 0.0
                count += 1
                self.buckets[bucket] = count
            probabilities[self.buckets[bucket] - 1] += outcome_probability(numbers, self.draws)
            if not next_outcome(numbers, self.draws):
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
        if self.likelihood == NOT_COMPILED:
            call_python(self.compile_routine, _LIKELIHOOD, 0)
        settings = self.settings(state, action)
        numbers = self.numbers
        total = 0.0
        first_outcome(numbers, self.hidden_draws)
        while True:
            call_routine(self.likelihood, state, settings, successor, numbers, NO_KEY)
            if numbers[RESULT] > 0.0:
                total += numbers[RESULT] * outcome_probability(numbers, self.hidden_draws)
            if not next_outcome(numbers, self.hidden_draws):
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
            batch = min(LANES, count - done)
            firsts = states + done * self.WORDS
            if not self._roll_in_lanes(firsts, seeds + done, batch, depth, costs + done):
                break  # the scalar path repeats these rollouts, and reports the error
            done += batch
        for index in range(done, count):
            costs[index] = self._rollout(states + index * self.WORDS, seeds[index], depth)
        return True

    @method
    def _roll_in_lanes(
        self, states: Ints, seeds: Words, count: int, depth: int, costs: Floats
    ) -> bool:
        """Write the costs of up to LANES rollouts. Return False if one of them meets an error."""
        lanes = self.lanes
        weight = 1.0
        steps = 0
        lanes.load(states, count)
        for lane in range(count):
            costs[lane] = 0.0
        for step in range(depth):
            playing = lanes.count_playing(count) if step and self.is_over else count
            if playing == 0:
                break
            if not self.act_in_lanes(seeds, count, step, costs):
                return False
            rewards = lanes.advance(count, playing)
            for lane in range(count):
                costs[lane] -= weight * rewards[lane]
            weight *= self.discount
            steps += playing
        self.sample_count += steps
        return _are_finite(costs, count)

    @method
    def act_in_lanes(self, seeds: Words, count: int, step: int, costs: Floats) -> bool:
        """Give each lane a random action. Return False if an error has left a state unfit."""
        lanes = self.lanes
        state = self.here
        if self.legal_count:
            lanes.act_from_table(seeds, count, step)
            return True
        if not _are_finite(costs, count):
            return False
        lanes.clear_actions()
        for lane in range(count):
            if lanes.is_playing[lane]:
                lanes.read_state(lane, state)
                self._act_in_lane(lane, state, word_at(seeds[lane], step))
        return True

    @method
    @inlined
    def _act_in_lane(self, lane: int, state: Ints, key: Any) -> None:
        self.lanes.write_action(lane, self._random_settings(state, key), key)

    @method
    @inlined
    def _random_settings(self, state: Ints, key: Any) -> Ints:
        if self.legal_count:
            return self.table + self.legal[random_place(key, self.legal_count)] * self.table_words
        self.rng.restart(key)
        return self.settings(state, self.random_action(state, self.rng))

    @method
    def _rollout(self, state: Ints, seed: Any, depth: int) -> float:
        here = state
        there = self.there
        spare = self.here
        total = 0.0
        weight = 1.0
        for step in range(depth):
            key = word_at(seed, step)
            settings = self._random_settings(here, key)
            code = call_routine(self.step, here, settings, there, self.numbers, key)
            total -= weight * self._checked(code, here)
            weight *= self.discount
            here = there
            there, spare = spare, there
            self.sample_count += 1
            if self.status(here) != PLAYING:
                break
        return total


@compiled
def _are_finite(costs: Floats, count: int) -> bool:
    total = 0.0
    for lane in range(count):
        total += costs[lane]
    return math.isfinite(total)


def legal_actions(model: RddlModel, state: Any) -> tuple[Any, Any]:
    """Return the labels and packed settings of the legal actions, or of a sample of them."""
    room = max(model.sample_size, _count_numbered(model, state))
    labels = np.empty(room, np.int64)
    count = _list_legal(model, state, labels)
    labels = labels[:count]
    return labels, _settings_of(model, state, labels)


def _settings_of(model: RddlModel, state: Any, labels: Any) -> Any:
    """Return the packed settings of the actions with some labels, one to a row."""
    actions = np.empty((len(labels), model.space.words), np.int64)
    _write_settings(model, state, labels, len(labels), actions)
    return actions


@kernel
def _count_numbered(model: RddlModel, state: Any) -> int:
    model.space.prepare(pointer_to(state))
    return int(model.space.total) if model.space.total <= MAX_NUMBERED else 0


@kernel
def _list_legal(model: RddlModel, state: Any, labels: Any) -> int:
    model.space.prepare(pointer_to(state))
    return model.space.list_into(pointer_to(labels), MAX_NUMBERED, model.sample_size, False)


@kernel
def _write_settings(model: RddlModel, state: Any, labels: Any, count: int, actions: Any) -> None:
    space = model.space
    space.prepare(pointer_to(state))
    for index in range(count):
        label = pointer_to(labels)[index]
        is_made = label != HELD and space.make(label)
        settings = space.action if is_made else model.held
        for word in range(space.words):
            pointer_to(actions)[index * space.words + word] = settings[word]
