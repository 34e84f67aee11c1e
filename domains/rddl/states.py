"""States and actions as people read and write them, and their packed forms."""

import math
import struct
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel
from domains.core.errors import InputError, require
from domains.rddl.grounded.graph import BOOL, INT, REAL, SYMBOL
from domains.rddl.grounded.program import Program, Variable
from domains.rddl.machine.layout import Layout, Words

Value = bool | int | float | str
Action = tuple[str, ...]  # such as ("reboot(c1)", "speed=3", "force=0.25"); noop is ()

_MAX_REMEMBERED = 2**16  # actions, in each direction
_BITS_OF_BYTE = [bytes(byte >> bit & 1 for bit in range(8)) for byte in range(256)]


class State(Mapping[str, Value]):
    """The value of each ground state fluent, such as `state["running(c1)"]`.

    A state is an immutable, hashable mapping, and equals a dict with the same items.
    """

    def __init__(self, values: dict[str, Value]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def keys(self) -> KeysView[str]:
        return self._values.keys()

    def values(self) -> ValuesView[Value]:
        return self._values.values()

    def items(self) -> ItemsView[str, Value]:
        return self._values.items()

    def __hash__(self) -> int:
        return hash(tuple(self._values.values()))

    def __repr__(self) -> str:
        """List the fluents that are not false."""
        shown = [
            name if value is True else f"{name}={value}"
            for name, value in self.items()
            if value is not False
        ]
        return f"{{{', '.join(shown)}}}"


class _DecodedOnDemand:
    def __get__(self, state: "_PackedState", owner: type) -> dict[str, Value]:
        codec = state._codec
        state._values = dict(zip(codec.names, codec.values(state._packed), strict=True))
        return state._values


class _PackedState(State):
    """A state that a problem has made. It stays packed until one of its fluents is read."""

    _values: Any = _DecodedOnDemand()
    _hash: int | None = None

    def __init__(self, codec: "Codec", packed: bytes) -> None:
        self._codec = codec
        self._packed = packed

    def __hash__(self) -> int:
        # Not the hash of the bytes, which differs between processes and from that of a State.
        if self._hash is None:
            self._hash = hash(self._codec.values(self._packed))
        return self._hash

    def __eq__(self, other: object) -> bool:
        if type(other) is _PackedState and other._codec is self._codec:
            return self._packed == other._packed
        return super().__eq__(other)

    def __deepcopy__(self, memo: object) -> "_PackedState":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return State, (self._values,)


class Codec:
    """Converts the states and actions of one instance to packed bytes, and back.

    Attributes:
        names: The names of the state variables.
    """

    def __init__(self, program: Program, layout: Layout) -> None:
        self._program = program
        self._layout = layout
        self._variables = {variable.name: variable for variable in program.variables}
        self.names = tuple(self._variables)
        self._settings = {name: setting for setting, name in enumerate(program.settings)}
        self._reals = program.reals.fluents if program.reals else []
        self._real_places = {fluent.name: place for place, fluent in enumerate(self._reals)}
        self._actions: dict[bytes, Action] = {}
        self._packed_actions: dict[object, bytes] = {}

        # One call of `struct` reads all the booleans, once each bit has been spread to a byte.
        codes = ["x"] * 64 * layout.state_words
        self._others = []
        for index, variable in enumerate(program.variables):
            field = layout.fields[index]
            codes[64 * field.word + field.shift] = "?"
            if variable.kind != BOOL:
                self._others.append((index, variable.kind, *field))
        self._read_booleans = struct.Struct("".join(codes)).unpack

    def state(self, packed: bytes) -> State:
        return _PackedState(self, packed)

    def values(self, packed: bytes) -> tuple[Value, ...]:
        """Return the value of each variable of a packed state."""
        booleans = self._read_booleans(b"".join([_BITS_OF_BYTE[byte] for byte in packed]))
        if not self._others:
            return booleans
        values = list(booleans)
        symbols = self._program.symbols
        view = memoryview(packed)
        words = view.cast("q")
        reals = view.cast("d")
        for index, kind, word, shift, width, base in self._others:
            if kind == SYMBOL:
                values[index] = symbols[(words[word] >> shift) % (1 << width) + base]
            else:
                values[index] = reals[word] if kind == REAL else words[word]
        return tuple(values)

    def pack_state(self, state: Mapping[str, Value]) -> bytes:
        """Check and pack a state. Fluents that it leaves out take their defaults."""
        if type(state) is _PackedState and state._codec is self:
            return state._packed
        if not isinstance(state, Mapping):
            raise InputError(f"a state maps fluents to values, unlike {state!r}")
        for name in state:
            require(name in self._variables, f"there is no state fluent {name!r}")
        values = [self._number(variable, state) for variable in self._program.variables]
        return self._layout.pack_state(values).tobytes()

    def _number(self, variable: Variable, state: Mapping[str, Value]) -> float:
        if variable.name not in state:
            if variable.default is None:
                raise InputError(f"{variable.name} has no default, so a state must give it")
            return variable.default
        value = state[variable.name]
        for member in variable.members:
            if value == self._program.symbols[member]:
                return member
        if isinstance(value, bool | np.bool_):
            if variable.kind == BOOL:
                return bool(value)
        elif variable.kind == INT:
            if isinstance(value, Integral) and abs(int(value)) < 2**63:
                return int(value)
        elif variable.kind == REAL and isinstance(value, Real) and not math.isnan(value):
            return float(value)
        raise InputError(f"{value!r} is not a value of {variable.name}")

    def action(self, packed: bytes) -> Action:
        """Return the names of a packed action's settings."""
        action = self._actions.get(packed)
        if action is None:
            action = self._name(np.frombuffer(packed, np.int64))
            _remember(self._actions, packed, action)
            _remember(self._packed_actions, action, packed)
        return action

    def _name(self, words: Words) -> Action:
        names = [self._program.settings[setting] for setting in self._layout.unpack_action(words)]
        for fluent, value in zip(self._reals, self._layout.unpack_reals(words), strict=True):
            if value != fluent.default:
                names.append(f"{fluent.name}={value!r}")
        return tuple(names)

    def pack_action(self, action: object) -> bytes:
        """Check and pack an action: the names of its settings in any order, or a single name."""
        try:
            return self._packed_actions[action]
        except (KeyError, TypeError):  # a list cannot be a key
            packed = self._pack(action)
        if isinstance(action, tuple | str):
            _remember(self._packed_actions, action, packed)
        return packed

    def _pack(self, action: object) -> bytes:
        given = [action] if isinstance(action, str) else action
        if not isinstance(given, Iterable) or isinstance(given, Mapping):
            raise InputError(f"an action is a tuple of names, unlike {action!r}")
        settings = []
        reals = [real.default for real in self._reals]
        fluents = []
        for name in given:
            if not isinstance(name, str):
                raise InputError(f"there is no action {name!r}")
            fluent, _, text = name.partition("=")
            fluents.append(fluent)
            if fluent in self._real_places:
                reals[self._real_places[fluent]] = real_value(fluent, text)
            else:
                require(name in self._settings, f"there is no action {name!r}")
                settings.append(self._settings[name])
        require(len(set(fluents)) == len(fluents), f"{action!r} sets a fluent twice")
        return self._layout.pack_action(settings).tobytes() + np.array(reals, float).tobytes()

    def feature_names(self) -> list[str]:
        """Name the columns of `features`."""
        symbols = self._program.symbols
        names = []
        for variable in self._program.variables:
            if variable.members:
                names += [f"{variable.name}={symbols[member]}" for member in variable.members]
            else:
                names.append(variable.name)
        return names

    def features(self, packed: Words) -> NDArray[np.float64]:
        """Return a row of numbers for each row of words. A symbol has a column for each value."""
        features = np.empty((len(packed), len(self._columns)))
        _write_features(np.ascontiguousarray(packed), self._columns, features)
        return features

    @cached_property
    def _columns(self) -> Words:
        """Each column's word, shift, mask, value for 1, and kind."""
        columns = []
        for variable, field in zip(self._program.variables, self._layout.fields, strict=True):
            mask = 2**field.width - 1 if field.width < 64 else 0
            values = variable.members if variable.members else (1,)
            for value in values:
                columns.append((field.word, field.shift, mask, value - field.base, variable.kind))
        return np.array(columns, np.int64).reshape(-1, 5)


@kernel
def _write_features(packed: Words, columns: Words, features: NDArray[np.float64]) -> None:
    for row in range(len(packed)):
        for index in range(len(columns)):
            word = packed[row, columns[index, 0]]
            kind = columns[index, 4]
            if kind == REAL:
                features[row, index] = np.int64(word).view(np.float64)
            elif kind == INT:
                features[row, index] = word
            else:
                bits = word >> columns[index, 1] & columns[index, 2]
                features[row, index] = bits == columns[index, 3]


def real_value(name: str, text: str) -> float:
    """Read the value of a real action."""
    with suppress(ValueError):
        value = float(text)
        if math.isfinite(value):
            return value + 0.0  # a zero has no sign
    raise InputError(f"{text!r:.200} is not a value of {name}")


def _remember(cache: dict[Any, Any], key: object, value: object) -> None:
    if len(cache) == _MAX_REMEMBERED:
        cache.clear()
    cache[key] = value
