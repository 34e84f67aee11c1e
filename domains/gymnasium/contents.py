"""What an environment holds, attribute by attribute, to say where two of them differ."""

import math
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from domains.gymnasium.making import WATCHERS, Environment, core_of, is_gymnasiums, layers_of
from domains.gymnasium.snapshots import fingerprint

NOT_STATE = {"_np_random_seed", "_ezpickle_args", "_ezpickle_kwargs", "metadata", "render_mode"}


def attributes_of(environment: Environment) -> Iterator[tuple[str, Any]]:
    """List the attributes of every layer that matters, under names such as `CartPoleEnv.state`."""
    for layer in layers_of(core_of(environment)):
        if is_gymnasiums(layer, *WATCHERS):
            continue
        for name, value in vars(layer).items():
            if name not in NOT_STATE and name != "_cached_spec":
                yield f"{type(layer).__name__}.{name}", value


def contents_of(environment: Environment) -> dict[str, Hashable]:
    return {name: fingerprint(value) for name, value in attributes_of(environment)}


def differences(first: Mapping[str, Hashable], second: Mapping[str, Hashable]) -> list[str]:
    absent = math.nan  # it equals nothing
    names = {**first, **second}
    return [name for name in names if first.get(name, absent) != second.get(name, absent)]
