"""An environment's random generators: finding them, restarting them, and swapping their states."""

import gc
import math
import random
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

Generator = Any
KINDS = (np.random.Generator, np.random.RandomState, random.Random)
GLOBAL: tuple[Generator, ...] = np.random.rand.__self__, random.random.__self__  # type: ignore[attr-defined]

_CONTAINERS = (list, tuple, dict, set, frozenset)
_LEAVES = (int, float, str, bytes, np.ndarray, np.generic, type, ModuleType, type(None))
_MOST_ITEMS = 1000  # a longer container holds data
_MOST_WORDS = 100_000
_STRIDE = 0x9E3779B97F4A7C15
_TWISTER_WORDS = 624  # the place of a Mersenne Twister that has just been seeded
_pcg: Any = np.random.PCG64(0).state


def generators_in(root: object) -> list[Generator]:
    """List an object's own generators, in an order that its copies share."""
    found = []
    seen = set(map(id, GLOBAL))
    pending = [root]
    while pending:
        part = pending.pop()
        if isinstance(part, _LEAVES) or id(part) in seen:
            continue
        seen.add(id(part))
        if type(part) in KINDS:
            found.append(part)
        elif isinstance(part, _CONTAINERS):
            items = part.values() if isinstance(part, dict) else part
            if len(items) <= _MOST_ITEMS:
                pending += items
        elif isinstance(part, FunctionType):
            pending += part.__closure__ or ()
        elif isinstance(getattr(part, "__dict__", None), dict):
            pending += vars(part).values()
        elif not hasattr(part, "gi_frame"):  # a frame leads to everything
            pending += gc.get_referents(part)
    return found


def shared_generators(classes: Iterable[type]) -> list[Generator]:
    """List the generators that all copies share: global ones, and those of modules and classes."""
    owners: list[object] = [owner for kind in classes for owner in kind.__mro__]
    owners += [sys.modules.get(owner.__module__) for owner in owners]
    values = [value for owner in owners for value in getattr(owner, "__dict__", {}).values()]
    by_id = {id(value): value for value in (*GLOBAL, *values) if type(value) in KINDS}
    return list(by_id.values())


def restart(generators: Sequence[Generator], seed: int) -> None:
    """Give each generator a stream that the seed decides. This runs at every simulated step."""
    for generator in generators:
        if type(generator) is not np.random.Generator:
            generator.seed(seed % 2**32)
        else:
            source = generator.bit_generator
            if type(source) is np.random.PCG64:
                _pcg["state"]["state"] = seed
                source.state = _pcg
            else:
                source.state = type(source)(seed).state
        seed = (seed + _STRIDE) % 2**64


def has_moved(generator: Generator) -> bool:
    """Say whether a generator may have been drawn from since `restart`."""
    if type(generator) is not np.random.Generator:
        return _place(generator) != _TWISTER_WORDS
    source = generator.bit_generator
    # One step fills all 128 bits of the state, and a seed has 64.
    return type(source) is not np.random.PCG64 or source.state["state"]["state"] >= 2**64


def words_drawn(generator: Generator) -> float:
    """Count the 64-bit words drawn since it was seeded. Infinity stands for an unknown number."""
    if type(generator) is not np.random.Generator:
        return _place(generator) % _TWISTER_WORDS / 2
    if not has_moved(generator):
        return 0
    source = generator.bit_generator
    stream = type(source)(source.seed_seq).random_raw(_MOST_WORDS)  # type: ignore[arg-type]
    places = np.flatnonzero(stream == deepcopy(source).random_raw())
    return int(places[0]) if len(places) else math.inf


def _place(twister: Generator) -> int:
    return twister.getstate()[1][-1] if type(twister) is random.Random else twister.get_state()[2]


def state_of(generator: Generator) -> object:
    if type(generator) is np.random.Generator:
        return generator.bit_generator.state
    return generator.getstate() if type(generator) is random.Random else generator.get_state()


def set_state(generator: Generator, state: Any) -> None:
    if type(generator) is np.random.Generator:
        generator.bit_generator.state = state
    elif type(generator) is random.Random:
        generator.setstate(state)
    else:
        generator.set_state(state)


@contextmanager
def borrowing(generators: Sequence[Generator], states: list[object]) -> Iterator[None]:
    """Meanwhile, give generators other states, if there are any. `states` gets where they end."""
    outside = list(map(state_of, generators))
    for generator, state in zip(generators, states, strict=False):
        set_state(generator, state)
    try:
        yield
    finally:
        states[:] = map(state_of, generators)
        for generator, state in zip(generators, outside, strict=True):
            set_state(generator, state)
