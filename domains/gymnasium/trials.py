"""Short trials, for what no one episode shows: memory of others, and whether steps draw at all."""

from collections.abc import Callable, Hashable, Iterator
from copy import copy as shallow_copy
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.gymnasium.contents import contents_of, differences
from domains.gymnasium.copies import Copy, State
from domains.gymnasium.live import Live
from domains.gymnasium.making import Environment, Maker, layers_of
from domains.gymnasium.snapshots import fingerprint
from domains.gymnasium.source import Source

Rng = np.random.Generator
_EARLIER_EPISODES = (1, 1, 1, 100)
_STEPS = 50


def require_no_memory(source: Source, choose: Callable[[Live, Rng], Any]) -> bool:
    """Refuse an environment whose episode depends on more than its seed and its actions.

    Returns:
        Whether its steps drew from generators that copies share.
    """
    if source.is_known:
        return False
    used = Live(steady(source))
    fresh = Live(steady(source))
    seeds = trial_seeds()

    def play(live: Live, seed: int) -> list[Hashable]:
        rng = np.random.default_rng(seed)
        seen = [fingerprint(live.observation)]
        for _ in range(min(_STEPS, source.time_limit or _STEPS)):
            observation, reward, is_terminated, is_truncated, _ = live.step(choose(live, rng))
            seen.append((fingerprint(observation), reward, is_terminated, is_truncated))
            if is_terminated or is_truncated:
                break
        return seen

    def compare() -> tuple[list[str], bool]:
        """Play the next seed in both. Return what differs after the reset, and if the play does."""
        seed = next(seeds)
        used.reset(seed, is_same_object=True)
        fresh.reset(seed)
        names = differences(contents_of(used.environment), contents_of(fresh.environment))
        return names, play(used, seed) != play(fresh, seed)

    used.reset(next(seeds))
    play(used, 0)
    if source.holds_box2d:  # its world is never quite the same twice
        return used.has_drawn_shared
    names: list[str] = []
    for earlier in _EARLIER_EPISODES:
        if names:  # what a reset leaves over may matter only after many
            for _ in range(earlier - 1):
                used.reset(next(seeds), is_same_object=True)
        names, differs = compare()
        if differs and any(compare()[1] for _ in range(2)):
            leftovers = f": reset() leaves another {', '.join(names[:8])}" if names else ""
            raise InputError(
                f"the episodes of {source.name} depend on those before them, on state in its class "
                f"or in globals, or on random numbers that no seed decides{leftovers}. Here each "
                "episode stands alone, so have reset() set all of its state, in self and from "
                "self.np_random"
            )
    return used.has_drawn_shared


def draws_in_steps(copy: Copy) -> bool:
    rng = np.random.default_rng(0)
    seeds = trial_seeds()
    state = copy.start(next(seeds))
    for _ in range(_STEPS):
        state, _ = trial_step(copy, state, copy.actions.random(state.mask, rng), rng)
        if copy.has_drawn:
            return True
        if state.is_terminal:
            state = copy.start(next(seeds))
    return False


def trial_step(copy: Copy, state: State, action: Any, rng: Rng) -> tuple[State, Hashable]:
    """Simulate a step. Return the successor, and all that a player would see of the step."""
    successor, reward = copy.step(state, action, rng.bit_generator.random_raw())
    return successor, (fingerprint(copy.observation), reward, successor.is_terminal)


def trial_seeds() -> Iterator[int]:
    return (seed_for("trial", number) % 2**31 for number in count())


def steady(source: Source) -> Source:
    """Return the source with its running averages frozen. Those start afresh in each episode."""
    twin = shallow_copy(source)
    twin.maker = partial(_with_frozen_averages, source.maker)
    return twin


def _with_frozen_averages(make: Maker) -> Environment:
    environment = make()
    for layer in layers_of(environment):
        if hasattr(layer, "update_running_mean"):
            layer.update_running_mean = False
    return environment
