"""Learning a heuristic from simulated trials, by temporal differences.

A trial mostly takes the action that is greedy on the network, and sometimes a random one. Each of
its states gets a lambda-return as a target, and the network is fitted to recent targets in random
order. The first trials are wholly random, which is far cheaper. Many trials start from an archive
that holds a state for each bit, so that rare states are visited as often as common ones. Some first
venture far from the start, since random actions never meet a goal that needs many successes.

Sources: Tesauro, *Temporal Difference Learning and TD-Gammon* (CACM 1995); Ecoffet and others,
*First Return, Then Explore* (Nature 2021), for the archive.
"""

import math

import numpy as np

from domains.compiled.bits import pop, size
from domains.compiled.jit import compiled, kernel
from domains.compiled.memory import lazy_zeros
from domains.compiled.structs import Floats, Ints, Struct
from domains.core.dynamics import PLAYING, copy_state
from domains.core.model import Model
from planners.core.budget import UNLIMITED
from planners.learning.lookahead import Lookahead, greedy_action, random_action
from planners.learning.network import Network
from planners.search.state import Search

_LAMBDA = 0.6
_BATCH = 32
_FITS_PER_GREEDY_STEP = 8  # a random step gets one, since it is so much cheaper
_REMEMBERED = 4096  # targets
_ARCHIVED = 1024  # states
_FIRST_TRIALS = 16  # they only measure the scale of the costs

# Training. Epsilon is the probability of a random action, and the rate is Adam's.
_RANDOM_SHARE = 0.15  # of the training, in which epsilon is 1
_FALLING_SHARE = 0.5  # in which it then falls
_FIRST_EPSILON = 0.6
_LAST_EPSILON = 0.05
_FIRST_RATE = 0.01
_LAST_RATE = 0.0003
_FROM_ARCHIVE = 0.6  # the share of the trials that start there
_SHORTENED = 0.3  # the share of those that get a random number of steps to go

_VENTURING = 0.2  # the share of the trials that venture
_VENTURE_SAMPLES = 8  # for each step

# Practice. The longer it is, the more it ventures and the higher its rate starts, as in training.
_PRACTICE_EPSILON = 0.1
_PRACTICE_RATE = 0.001
_EXTRA_RATE = 0.004
_LONG_PRACTICE = 40_000  # steps


class Learner(Struct):
    """The working memory of learning.

    Args:
        model: The problem's model.
        network: The network to fit.
        starts: Some initial states, one a row.
        horizon: The most steps of a trial.
        last_step: The furthest that a trial may go from the start of an episode.
    """

    network: Network
    starts: Ints
    start_count: int
    last_step: int
    lookahead: Lookahead

    is_training: bool
    share: float  # of the budget
    steps: int  # within that share
    trials: int
    mean_cost: float  # of the first trials
    mean_square: float
    largest_cost: float  # of one of their steps
    owed_fits: int

    # The trial in progress, by step
    states: Ints
    backups: Floats  # the value by one step of look-ahead
    next_values: Floats  # the network's value of the state that came next

    target_count: int
    target_states: Ints
    target_depths: Ints
    targets: Floats

    archive_count: int
    archive_slots: Ints  # those in use
    archive_states: Ints
    archive_steps: Ints  # from the start of the episode, or 0 in an unused slot

    def __init__(
        self, model: Model, network: Network, starts: Ints, horizon: int, last_step: int
    ) -> None:
        super().__init__(
            network=network,
            starts=starts,
            start_count=len(starts),
            last_step=last_step,
            lookahead=Lookahead(network=network),
            states=np.zeros((horizon + 1) * model.WORDS),
            backups=np.zeros(horizon),
            next_values=np.zeros(horizon),
            target_states=lazy_zeros(_REMEMBERED * model.WORDS, np.int64),
            target_depths=np.zeros(_REMEMBERED),
            targets=np.zeros(_REMEMBERED),
            archive_slots=np.zeros(_ARCHIVED),
            archive_states=lazy_zeros(_ARCHIVED * model.WORDS, np.int64),
            archive_steps=np.zeros(_ARCHIVED),
        )


@kernel
def learn(model: Model, search: Search, learner: Learner) -> None:
    """Spend the learner's share of the budget on trials.

    Training covers the whole problem. Otherwise this is practice, from the search's own state.
    """
    budget = search.budget
    rng = search.rng
    learner.steps = 0
    while _has_budget(search, learner):
        budget.count_samples(1)  # a trial from a terminal state takes no step
        if learner.is_training:
            start, step, depth = _choose_start(model, search, learner)
            progress = max(budget.drawn / budget.sample_limit, budget.share_spent())
            epsilon, rate, venturing = _training_schedule(progress)
        else:
            start = search.state
            step = 0
            depth = search.horizon
            epsilon, rate, venturing = _practice_schedule(_progress(search, learner), learner.steps)
        copy_state(model, start, learner.states)
        rng.scenario = rng.word()
        model.sample_scenario(learner.states, rng)
        if learner.trials >= _FIRST_TRIALS and rng.uniform() < venturing:
            ventured = _venture(model, search, learner, rng.below(depth))
            step += ventured
            depth -= ventured
        steps = _run_trial(model, search, learner, depth, epsilon)
        if learner.is_training:
            _archive(model, search, learner, step, steps)
        _add_targets(model, learner, depth, steps)
        _fit(model, search, learner, rate)


@compiled
def _has_budget(search: Search, learner: Learner) -> bool:
    return learner.share > 0 and _progress(search, learner) < 1.0


@compiled
def _progress(search: Search, learner: Learner) -> float:
    """Return how much of its share is spent. A step of a trial is worth one iteration."""
    budget = search.budget
    if budget.iteration_limit != UNLIMITED:
        return learner.steps / (learner.share * budget.iteration_limit)
    return budget.share_spent() / learner.share


@compiled
def _training_schedule(progress: float) -> tuple[float, float, float]:
    """Return epsilon, the rate and the share that ventures, once so much training is done."""
    fall = min(1.0, (progress - _RANDOM_SHARE) / _FALLING_SHARE)
    epsilon = 1.0 if fall < 0 else _FIRST_EPSILON + (_LAST_EPSILON - _FIRST_EPSILON) * fall
    return epsilon, _FIRST_RATE + (_LAST_RATE - _FIRST_RATE) * progress, _VENTURING


@compiled
def _practice_schedule(progress: float, steps: int) -> tuple[float, float, float]:
    """Return the same for practice, of which so much is done in so many steps."""
    length = min(1.0, steps / (_LONG_PRACTICE * max(progress, 0.01)))
    rate = _PRACTICE_RATE + length * _EXTRA_RATE * (1.0 - progress)
    return _PRACTICE_EPSILON, rate, length * _VENTURING


@compiled
def _choose_start(model: Model, search: Search, learner: Learner) -> tuple[Ints, int, int]:
    """Return a state, the steps that led to it, and the steps to go."""
    rng = search.rng
    horizon = learner.network.horizon
    has_archive = learner.trials >= _FIRST_TRIALS and learner.archive_count > 0
    if not has_archive or rng.uniform() >= _FROM_ARCHIVE:
        start = learner.starts + rng.below(learner.start_count) * model.WORDS
        return start, 0, min(horizon, learner.last_step)
    slot = learner.archive_slots[rng.below(learner.archive_count)]
    step = learner.archive_steps[slot]
    depth = min(horizon, learner.last_step - step)
    if rng.uniform() < _SHORTENED:
        depth = 1 + rng.below(depth)
    return learner.archive_states + slot * model.WORDS, step, depth


@compiled
def _venture(model: Model, search: Search, learner: Learner, steps: int) -> int:
    """Move a trial's start on by up to so many steps, short of any end. Return how many.

    Each step is the one of a few random ones that leads furthest from the network's origin, in
    bits. That picks lucky outcomes, so nothing is learnt from these steps.
    """
    state = learner.states
    if model.status(state) != PLAYING:
        return steps
    successor = search.successors
    furthest = state + model.WORDS
    for step in range(steps):
        most = -1
        for _sample in range(_VENTURE_SAMPLES):
            search.budget.count_samples(1)
            action, _ = random_action(model, search, state)
            model.sample(state, action, search.rng, successor)
            distance = 0
            for word in range(model.WORDS):
                distance += size(successor[word] ^ learner.network.origin[word])
            if distance > most and model.status(successor) == PLAYING:
                most = distance
                copy_state(model, successor, furthest)
        if most < 0:
            return step
        copy_state(model, furthest, state)
    return steps


@compiled
def _run_trial(model: Model, search: Search, learner: Learner, depth: int, epsilon: float) -> int:
    """Follow the epsilon-greedy policy from the first of the states. Return the number of steps."""
    rng = search.rng
    state = learner.states
    steps = 0
    total = 0.0
    while steps < depth and model.status(state) == PLAYING and _has_budget(search, learner):
        successor = state + model.WORDS
        depth_after = depth - steps - 1
        is_random = learner.trials < _FIRST_TRIALS or rng.uniform() < epsilon
        if is_random:
            action, cost = random_action(model, search, state)
            q = 0.0
        else:
            action, cost, q = greedy_action(model, search, learner.lookahead, state, depth_after)
        search.budget.count_samples(1)
        cost += model.sample(state, action, rng, successor)
        value = learner.network.value(model, successor, depth_after)
        learner.next_values[steps] = value
        learner.backups[steps] = cost + model.discount * value if is_random else q
        learner.owed_fits += 1 if is_random else _FITS_PER_GREEDY_STEP
        learner.largest_cost = max(learner.largest_cost, abs(cost))
        learner.steps += 1
        state = successor
        steps += 1
        total += cost
    if learner.trials < _FIRST_TRIALS:
        if model.status(state) != PLAYING:
            total += model.terminal_cost(state)
        _measure_scale(learner, total)
    learner.trials += 1
    return steps


@compiled
def _measure_scale(learner: Learner, cost: float) -> None:
    """After the first trials, set the scale to their deviation or to their dearest step."""
    learner.mean_cost += cost / _FIRST_TRIALS
    learner.mean_square += cost**2 / _FIRST_TRIALS
    if learner.trials + 1 == _FIRST_TRIALS:
        deviation = math.sqrt(max(0.0, learner.mean_square - learner.mean_cost**2))
        scale = max(learner.largest_cost, deviation)
        learner.network.scale = scale if 0.0 < scale < np.inf else 1.0


@compiled
def _archive(model: Model, search: Search, learner: Learner, first_step: int, steps: int) -> None:
    """Keep each state in which a bit has just changed. Early ones are likelier to stay."""
    for step in range(1, min(steps, learner.last_step - first_step - 1) + 1):
        state = learner.states + step * model.WORDS
        before = learner.states + (step - 1) * model.WORDS
        for word in range(model.WORDS):
            bits = (state[word] ^ before[word]) & (state[word] ^ learner.network.origin[word])
            while bits:
                bit, bits = pop(bits)
                slot = (64 * word + bit) % _ARCHIVED
                known = learner.archive_steps[slot]
                if not known:
                    learner.archive_slots[learner.archive_count] = slot
                    learner.archive_count += 1
                if not known or first_step + step <= known or search.rng.below(16) == 0:
                    learner.archive_steps[slot] = first_step + step
                    copy_state(model, state, learner.archive_states + slot * model.WORDS)


@compiled
def _add_targets(model: Model, learner: Learner, depth: int, steps: int) -> None:
    """Work out the trial's lambda-returns, from its last step to its first."""
    surprise = 0.0
    for step in range(steps - 1, -1, -1):
        target = learner.backups[step] + _LAMBDA * model.discount * surprise
        surprise = 0.0
        if math.isfinite(target):
            slot = learner.target_count % _REMEMBERED
            learner.target_count += 1
            learner.targets[slot] = target
            learner.target_depths[slot] = depth - step
            state = learner.states + step * model.WORDS
            copy_state(model, state, learner.target_states + slot * model.WORDS)
            surprise = target - learner.next_values[max(0, step - 1)]


@compiled
def _fit(model: Model, search: Search, learner: Learner, rate: float) -> None:
    network = learner.network
    known = min(learner.target_count, _REMEMBERED)
    while network.scale and known and learner.owed_fits >= _BATCH:
        learner.owed_fits -= _BATCH
        for _ in range(_BATCH):
            slot = search.rng.below(known)
            state = learner.target_states + slot * model.WORDS
            depth = learner.target_depths[slot]
            network.add_gradient(model, state, depth, learner.targets[slot], rate)
        network.update(model, rate)
        search.budget.count_work(_BATCH)
        if not _has_budget(search, learner):
            return
