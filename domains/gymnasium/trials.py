"""Short trials, for what cannot be seen in any one episode: memory of others, and hidden draws."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from copy import copy as shallow_copy
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.rng import seed_for
from domains.core.choices import action_at_point
from domains.core.errors import InputError
from domains.gymnasium import engines
from domains.gymnasium.actions import Actions, Mask
from domains.gymnasium.copies import Copy, State, attributes_of, contents_of, differences
from domains.gymnasium.generators import borrowing, generators_in, words_drawn
from domains.gymnasium.live import Live, Source
from domains.gymnasium.making import Environment, Maker, layers_of
from domains.gymnasium.snapshots import fingerprint, is_plain

Rng = np.random.Generator
_EARLIER_EPISODES = (1, 1, 1, 100)
_FEW_STEPS, _SOME_STEPS, _MANY_STEPS = 5, 50, 500
_FEW_RESETS, _MANY_RESETS = 8, 200
_MOST_PAIRS = 20
_FORKS, _HIDING_FORKS = 100, 4  # fewer come of sticky actions, which hardly hide anything


def random_action(actions: Actions, mask: Mask, rng: Rng) -> Any:
    if actions.listed:
        labels = actions.labels(mask)
        return actions.listed[labels[int(rng.random() * len(labels))]]
    return action_at_point(actions.space(mask), rng.random(actions.size).tolist())


def require_no_memory(source: Source, choose: Callable[[Live, Rng], Any]) -> bool:
    """Refuse an environment whose episode depends on more than its seed and its actions.

    Returns:
        Whether its steps drew from generators that copies share.
    """
    used, fresh = Live(_steady(source)), Live(_steady(source))

    def play(live: Live, seed: int) -> list[Hashable]:
        rng, seen = np.random.default_rng(seed), [fingerprint(live.observation)]
        for _ in range(min(_SOME_STEPS, source.time_limit or _SOME_STEPS)):
            observation, *outcome, _ = live.step(choose(live, rng))
            seen.append((fingerprint(observation), *outcome))
            if any(outcome[1:]):
                break
        return seen

    def compare(seed: int) -> tuple[list[str], bool]:
        used.reset(seed, is_same_object=True)
        fresh.reset(seed)
        names = differences(contents_of(used.environment), contents_of(fresh.environment))
        return names, play(used, seed) != play(fresh, seed)

    if source.is_known:
        return False
    seeds = _seeds()
    used.reset(next(seeds))
    play(used, 0)
    names: list[str] = []
    # Box2D's world is never quite the same twice.
    for earlier in () if source.holds_box2d else _EARLIER_EPISODES:
        for _ in range(earlier - 1 if names else 0):
            used.reset(next(seeds), is_same_object=True)
        names, differs = compare(next(seeds))
        if differs and (compare(next(seeds))[1] or compare(next(seeds))[1]):
            leftovers = f": reset() leaves another {', '.join(names[:8])}" if names else ""
            raise InputError(
                f"the episodes of {source.name} depend on those before them, on state in its class "
                f"or in globals, or on random numbers that no seed decides{leftovers}. Here each "
                "episode stands alone, so have reset() set all of its state, in self and from "
                "self.np_random"
            )
    return used.has_drawn_shared


def draws_in_steps(copy: Copy) -> bool:
    rng, seeds = np.random.default_rng(0), _seeds()
    state = copy.start(next(seeds))
    for _ in range(_SOME_STEPS):
        state = _step(copy, state, random_action(copy.actions, state.mask, rng), rng)[0]
        if copy.has_drawn:
            return True
        state = copy.start(next(seeds)) if state.is_terminal else state
    return False


def find_hidden(copy: Copy) -> list[str] | None:
    """Name the attributes that decide the future without being shown, or return None."""
    live = Live(_steady(copy.source))
    seeds = list(islice(_seeds(), _MANY_RESETS))
    starts = [_start(live, seed) for seed in seeds[:_FEW_RESETS]]
    observations, attributes, words = zip(*starts, strict=True)
    varying = {name: _varying([one.get(name) for one in attributes]) for name in attributes[0]}
    names = [name for name in varying if varying[name]]
    drawn = min(min(words) or math.inf, sum(varying.values()))
    shown = _shown(observations) + engines.unshown_draws(live.environment.unwrapped)
    unseen = [name for name in names if not all(map(partial(_is_shown, name), starts))]
    if unseen and shown < drawn < math.inf:
        return unseen
    if names or any(words):
        for pair in islice(_alike_starts(live, seeds), _MOST_PAIRS):
            if hidden := _parting(
                copy, copy.start(pair[0]), copy.start(pair[1]), _MANY_STEPS, pair[1]
            ):
                return hidden
    return _hidden_by_steps(copy) if copy.is_checkable else None


def _start(live: Live, seed: int) -> tuple[Any, dict[str, tuple[Hashable, Any]], float]:
    """Return an observation's numbers, each attribute's fingerprint and numbers, and the draws."""
    live.reset(seed, is_same_object=True)
    attributes = {
        name: (fingerprint(value), _numbers(value) if is_plain(value) else None)
        for name, value in attributes_of(live.environment)
    }
    attributes = {name: pair for name, pair in attributes.items() if pair[0] != seed}
    with borrowing(live.shared, list(live.shared_states)):
        words = sum(map(words_drawn, [*live.shared, *generators_in(live.environment)]))
    return _numbers(live.observation, bits=True), attributes, words


def _is_shown(name: str, start: tuple[Any, ...]) -> bool:
    observed, attributes, _ = start
    numbers = attributes.get(name, (None, None))[1]
    has_fractions = numbers is not None and (numbers % 1).any()  # whole ones match by chance
    return has_fractions and bool(np.isin(np.float32(numbers), np.float32(observed)).all())


def _varying(values: list[Any]) -> float:
    """Count the numbers of an attribute that differ between starts. An object may hold any."""
    if None in values or len({mark for mark, _ in values}) == 1:
        return 0
    numbers = [numbers for _, numbers in values]
    return math.inf if any(one is None for one in numbers) else _shown(numbers)


def _shown(rows: Any) -> int:
    if len({len(row) for row in rows}) > 1:
        return max(map(len, rows))
    table = np.nan_to_num(np.array(rows))
    return int((table != table[0]).any(axis=0).sum())


def _numbers(value: Any, *, bits: bool = False) -> NDArray[np.float64]:
    """List a value's numbers. With `bits`, a lone integer is its bits, each a thing to be shown."""
    if isinstance(value, Mapping | list | tuple):
        parts = value.values() if isinstance(value, Mapping) else value
        return np.concatenate([[], *(_numbers(part, bits=bits) for part in parts)])
    if bits and isinstance(value, int | np.integer):
        return np.array([int(value) >> place & 1 for place in range(64)], float)
    if isinstance(value, str):
        return np.array(list(value.encode()), float)
    is_numeric = (array := np.asarray(value)).dtype.kind in "biuf"
    return array.astype(float).ravel() if is_numeric else np.zeros(0)


def _alike_starts(live: Live, seeds: list[int]) -> Iterator[tuple[int, int]]:
    earlier = defaultdict[Hashable, list[int]](list)
    for seed in seeds:
        live.reset(seed, is_same_object=True)
        alike = earlier[fingerprint(live.observation)]
        if alike:
            yield alike[-1], seed
        alike.append(seed)


def _hidden_by_steps(copy: Copy) -> list[str] | None:
    """Look for steps that draw what only later steps show, such as tomorrow's demand."""
    rng, seeds = np.random.default_rng(0), _seeds()
    state = copy.start(next(seeds))
    found = []
    for fork in range(_FORKS):
        action = random_action(copy.actions, state.mask, rng)
        first, seen = _step(copy, state, action, rng)
        if copy.has_drawn and not first.is_terminal:
            second, also_seen = _step(copy, state, action, rng)
            if seen == also_seen and (names := _parting(copy, first, second, _FEW_STEPS, fork)):
                found.append(names)
        state = copy.start(next(seeds)) if first.is_terminal else first
    return found[0] if len(found) >= _HIDING_FORKS else None


def _parting(copy: Copy, first: State, second: State, steps: int, seed: int) -> list[str]:
    """Name what differs in two states, if they play differently with the same random numbers."""
    names = differences(copy.contents_at(first), copy.contents_at(second))

    def play(state: State) -> list[Hashable]:
        rng, history = np.random.default_rng(seed), list[Hashable]()
        while not state.is_terminal and len(history) < steps:
            state, seen = _step(copy, state, random_action(copy.actions, state.mask, rng), rng)
            history.append(seen)
        return history

    return names if names and play(first) != play(second) else []


def _step(copy: Copy, state: State, action: Any, rng: Rng) -> tuple[State, Hashable]:
    successor, reward = copy.step(state, action, rng.bit_generator.random_raw())
    return successor, (fingerprint(copy.observation), reward, successor.is_terminal)


def _seeds() -> Iterator[int]:
    return (seed_for("trial", number) % 2**31 for number in count())


def _steady(source: Source) -> Source:
    """Return the source with its running averages frozen. Those start afresh in each episode."""
    steady = shallow_copy(source)
    steady.maker = partial(_with_frozen_averages, source.maker)
    return steady


def _with_frozen_averages(make: Maker) -> Environment:
    for layer in layers_of(environment := make()):
        if hasattr(layer, "update_running_mean"):
            layer.update_running_mean = False
    return environment
