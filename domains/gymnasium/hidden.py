"""Finds what an environment has drawn and not shown, from which a planner would know the future."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domains.gymnasium import engines
from domains.gymnasium.contents import attributes_of, differences
from domains.gymnasium.copies import Copy, State
from domains.gymnasium.generators import borrowing, generators_in, words_drawn
from domains.gymnasium.live import Live
from domains.gymnasium.snapshots import fingerprint, is_plain
from domains.gymnasium.trials import steady, trial_seeds, trial_step

Numbers = NDArray[np.float64]
_FEW_STEPS = 5
_MANY_STEPS = 500
_FEW_RESETS = 8
_MANY_RESETS = 200
_MOST_PAIRS = 20
_FORKS = 100
_HIDING_FORKS = 4  # fewer come of sticky actions, which hardly hide anything


class _Start(NamedTuple):
    """An environment just after a reset.

    Attributes:
        observed: The numbers in its observation.
        fingerprints: That of each attribute.
        numbers: The numbers in each attribute that is plain.
        words: How many random words the reset drew.
    """

    observed: Numbers
    fingerprints: dict[str, Hashable]
    numbers: dict[str, Numbers]
    words: float


def find_hidden(copy: Copy) -> list[str] | None:
    """Name the attributes that decide the future without being shown, or return None."""
    live = Live(steady(copy.source))
    seeds = list(islice(trial_seeds(), _MANY_RESETS))
    starts = [_start(live, seed) for seed in seeds[:_FEW_RESETS]]
    words = [start.words for start in starts]
    varying = {name: _varying_in(name, starts) for name in starts[0].fingerprints}
    names = [name for name in varying if varying[name]]
    drawn = min(min(words) or math.inf, sum(varying.values()))
    shown = _varying_columns([start.observed for start in starts])
    shown += engines.unshown_draws(live.environment.unwrapped)
    unseen = [name for name in names if not all(_is_shown(name, start) for start in starts)]
    if unseen and shown < drawn < math.inf:
        return unseen
    if names or any(words):
        for earlier_seed, seed in islice(_alike_starts(live, seeds), _MOST_PAIRS):
            hidden = _parting(copy, copy.start(earlier_seed), copy.start(seed), _MANY_STEPS, seed)
            if hidden:
                return hidden
    return _hidden_by_steps(copy) if copy.is_checkable else None


def _start(live: Live, seed: int) -> _Start:
    live.reset(seed, is_same_object=True)
    fingerprints = {}
    numbers = {}
    # Of two wrappers of one class, the inner one counts.
    for name, value in dict(attributes_of(live.environment)).items():
        mark = fingerprint(value)
        if mark != seed:
            fingerprints[name] = mark
            if is_plain(value):
                numbers[name] = _numbers(value)
    with borrowing(live.shared, list(live.shared_states)):
        words = sum(map(words_drawn, [*live.shared, *generators_in(live.environment)]))
    return _Start(_numbers(live.observation, bits=True), fingerprints, numbers, words)


def _is_shown(name: str, start: _Start) -> bool:
    numbers = start.numbers.get(name)
    if numbers is None or not (numbers % 1).any():  # whole ones match by chance
        return False
    return bool(np.isin(np.float32(numbers), np.float32(start.observed)).all())


def _varying_in(name: str, starts: list[_Start]) -> float:
    """Count the numbers of an attribute that differ between starts. An object may hold any."""
    if any(name not in start.fingerprints for start in starts):
        return 0
    if len({start.fingerprints[name] for start in starts}) == 1:
        return 0
    if any(name not in start.numbers for start in starts):
        return math.inf
    return _varying_columns([start.numbers[name] for start in starts])


def _varying_columns(rows: list[Numbers]) -> int:
    if len({len(row) for row in rows}) > 1:
        return max(map(len, rows))
    table = np.nan_to_num(np.array(rows))
    return int((table != table[0]).any(axis=0).sum())


def _numbers(value: Any, *, bits: bool = False) -> Numbers:
    """List a value's numbers. With `bits`, a lone integer is its bits, each a thing to be shown."""
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
        return np.concatenate([[], *(_numbers(part, bits=bits) for part in parts)])
    if bits and isinstance(value, int | np.integer):
        return np.array([int(value) >> place & 1 for place in range(64)], float)
    if isinstance(value, str):
        return np.array(list(value.encode()), float)
    array = np.asarray(value)
    is_numeric = array.dtype.kind in "biuf"
    return array.astype(float).ravel() if is_numeric else np.zeros(0)


def _alike_starts(live: Live, seeds: list[int]) -> Iterator[tuple[int, int]]:
    """List pairs of seeds whose first observations are equal."""
    earlier = defaultdict[Hashable, list[int]](list)
    for seed in seeds:
        live.reset(seed, is_same_object=True)
        alike = earlier[fingerprint(live.observation)]
        if alike:
            yield alike[-1], seed
        alike.append(seed)


def _hidden_by_steps(copy: Copy) -> list[str] | None:
    """Look for steps that draw what only later steps show, such as tomorrow's demand."""
    rng = np.random.default_rng(0)
    seeds = trial_seeds()
    state = copy.start(next(seeds))
    found = []
    for fork in range(_FORKS):
        action = copy.actions.random(state.mask, rng)
        first, seen = trial_step(copy, state, action, rng)
        if copy.has_drawn and not first.is_terminal:
            second, also_seen = trial_step(copy, state, action, rng)
            if seen == also_seen:
                names = _parting(copy, first, second, _FEW_STEPS, fork)
                if names:
                    found.append(names)
        state = copy.start(next(seeds)) if first.is_terminal else first
    return found[0] if len(found) >= _HIDING_FORKS else None


def _parting(copy: Copy, first: State, second: State, steps: int, seed: int) -> list[str]:
    """Name what differs in two states, if they play differently with the same random numbers."""
    names = differences(copy.contents_at(first), copy.contents_at(second))

    def play(state: State) -> list[Hashable]:
        rng = np.random.default_rng(seed)
        history: list[Hashable] = []
        while not state.is_terminal and len(history) < steps:
            state, seen = trial_step(copy, state, copy.actions.random(state.mask, rng), rng)
            history.append(seen)
        return history

    return names if names and play(first) != play(second) else []
