"""An action space, seen as a product of numbers, and the masks that narrow it.

Planners know an action of a `Discrete` space as an integer, and any other as a flat tuple.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from domains.core.box import Box
from domains.core.choices import MAX_ACTIONS, Choices, Space, action_at_point, action_of
from domains.core.errors import InputError, require
from domains.gymnasium.making import Environment, import_gymnasium, layers_of

Mask = bytes | None
_WIDEST = 2**31 - 2  # an integer with more values has no bound


class Actions:
    """The actions of one environment.

    Attributes:
        listed: All of them, or nothing if they are too many.
        size: The numbers in one.
    """

    def __init__(self, environment: Environment) -> None:
        self._spaces = import_gymnasium().spaces
        self._name = type(environment.unwrapped).__name__
        self._space: Any = getattr(environment, "action_space", "none")
        self._factors = list(self._factors_of(self._space))
        self._is_single = isinstance(self._space, self._spaces.Discrete)
        self._is_array = isinstance(self._space, self._spaces.Box) and self._space.dtype.kind == "f"
        self._is_flat = self._is_array and self._space.low.ndim == 1
        self.size = len(self._factors)
        self._whole = self._space_of(self._factors)
        self.listed: list[Any] = []
        counts = [math.inf if isinstance(factor, Box) else len(factor) for factor in self._factors]
        if math.prod(counts) <= MAX_ACTIONS:
            self.listed = list(self._factors[0] if self._is_single else product(*self._factors))
        self._labels = {action: label for label, action in enumerate(self.listed)}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_spaces": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _spaces=import_gymnasium().spaces)

    def native(self, action: Any) -> Any:
        """Return an action in the types that the space itself gives."""
        if self._is_single:
            return self._space.dtype.type(action)
        if self._is_array:
            array = np.array(action, self._space.dtype)
            return array if self._is_flat else array.reshape(self._space.shape)
        return self._built(self._space, iter(action))

    def legal(self, given: Any, mask: Mask) -> Any:
        """Return a legal action in the planners' form, given in that or in the space's."""
        with suppress(TypeError, ValueError, KeyError):
            is_flat = type(given) is tuple and all(map(np.isscalar, given))
            numbers = given if is_flat else tuple(self._numbers(self._space, given))
            action = numbers[0] if self._is_single and len(numbers) == 1 else numbers
            if self.listed:
                label = self._labels[action]
                if mask is None or label in self.labels(mask):
                    return self.listed[label]
            else:
                action = action_of(self.space(mask), action)
                if action is not None:
                    return action
        raise InputError(f"action {given!r:.200} is not applicable in this state of {self._name}")

    def label_of(self, action: Any) -> int:
        return self._labels[action]

    def labels(self, mask: Mask) -> Sequence[int]:
        """List the places in `listed` of the actions that a mask allows."""
        if mask is None:
            return range(len(self.listed))
        if self._is_single:
            return np.flatnonzero(np.frombuffer(mask, bool)).tolist()
        return [self._labels[action] for action in product(*self._allowed(mask))]

    def space(self, mask: Mask) -> Space:
        """Return what actions are sampled from."""
        return self._whole if mask is None else self._space_of(self._allowed(mask))

    def random(self, mask: Mask, rng: np.random.Generator) -> Any:
        """Draw an action that a mask allows, in the planners' form."""
        if self.listed:
            labels = self.labels(mask)
            return self.listed[labels[int(rng.random() * len(labels))]]
        return action_at_point(self.space(mask), rng.random(self.size).tolist())

    def mask_of(self, environment: Environment, info: Any) -> Mask:
        """Read a flag for each value of each discrete factor, if the environment gives those."""
        if isinstance(info, Mapping) and "action_mask" in info:
            given = info["action_mask"]
        else:
            owner = next(filter(_has_masks, layers_of(environment)), None)
            if not owner:
                return None
            given = owner.action_masks()
        flags = np.array(list(_flags(given)), bool)
        count = sum(len(factor) for factor in self._factors if not isinstance(factor, Box))
        require(
            len(flags) == count,
            f"{self._name} gave an action mask of {len(flags)} flags, but needs {count}: one for "
            f"each value of each discrete part of {self._space}",
        )
        return flags.tobytes()

    def require_some(self, mask: Mask) -> None:
        if mask is not None and not all(self._allowed(mask)):
            raise InputError(f"{self._name} masks every action, although its episode goes on")

    def _allowed(self, mask: bytes) -> list[Any]:
        flags = iter(mask)
        return [
            factor if isinstance(factor, Box) else [value for value in factor if next(flags)]
            for factor in self._factors
        ]

    def _space_of(self, factors: list[Any]) -> Space:
        if all(isinstance(factor, Box) for factor in factors):
            return Box([factor.low for factor in factors], [factor.high for factor in factors])
        return factors[0] if self._is_single else Choices(*factors)

    def _factors_of(self, space: Any) -> Iterator[Any]:
        spaces = self._spaces
        if isinstance(space, spaces.Dict | spaces.Tuple):
            parts = space.values() if isinstance(space, spaces.Dict) else space
            for part in parts:
                yield from self._factors_of(part)
        elif isinstance(space, spaces.Discrete):
            yield range(int(space.start), int(space.start + space.n))
        elif isinstance(space, spaces.MultiDiscrete):
            for start, count in zip(space.start.flat, space.nvec.flat, strict=True):
                yield range(int(start), int(start) + int(count))
        elif isinstance(space, spaces.MultiBinary):
            yield from [range(2)] * math.prod(space.shape)
        elif isinstance(space, spaces.Box):
            lows = np.where(space.bounded_below, space.low, -np.inf).flat
            highs = np.where(space.bounded_above, space.high, np.inf).flat
            for low, high in zip(lows, highs, strict=True):
                is_few = space.dtype.kind != "f" and high - low < _WIDEST
                yield range(int(low), int(high) + 1) if is_few else Box(low, high)
        else:
            raise InputError(
                f"{self._name} has the action space {space}. Supported are Box, Discrete, "
                "MultiDiscrete and MultiBinary, and any Dict or Tuple of those"
            )

    def _built(self, space: Any, numbers: Iterator[Any]) -> Any:
        if isinstance(space, self._spaces.Dict):
            return {name: self._built(part, numbers) for name, part in space.items()}
        if isinstance(space, self._spaces.Tuple):
            return tuple(self._built(part, numbers) for part in space)
        if isinstance(space, self._spaces.Discrete):
            return space.dtype.type(next(numbers))
        values = [next(numbers) for _ in range(math.prod(space.shape))]
        if space.dtype.kind != "f":
            values = list(map(round, values))
        return np.array(values, space.dtype).reshape(space.shape)

    def _numbers(self, space: Any, action: Any) -> Iterator[Any]:
        if isinstance(space, self._spaces.Dict):
            for name, part in space.items():
                yield from self._numbers(part, action[name])
        elif isinstance(space, self._spaces.Tuple):
            for part, item in zip(space, action, strict=True):
                yield from self._numbers(part, item)
        else:
            yield from np.ravel(action).tolist()


def _has_masks(layer: Environment) -> bool:
    return callable(getattr(layer, "action_masks", None))


def _flags(mask: Any) -> Iterator[Any]:
    if isinstance(mask, Mapping | tuple | list):
        parts = mask.values() if isinstance(mask, Mapping) else mask
        for part in parts:
            yield from _flags(part)
    elif mask is not None:
        yield from np.ravel(mask).tolist()
