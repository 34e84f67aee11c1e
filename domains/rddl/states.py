"""States and actions as people read and write them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral, Real

import numpy as np

from domains.core.errors import InputError, require
from domains.rddl.grounded.graph import BOOL, INT, REAL, SYMBOL
from domains.rddl.grounded.program import Program, Variable
from domains.rddl.machine.layout import Layout, Words

Value = bool | int | float | str
Action = tuple[str, ...]  # such as ("reboot(c1)", "speed=3"); noop is ()


class State(Mapping[str, Value]):
    """The value of each ground state fluent, such as `state["running(c1)"]`."""

    def __init__(self, values: dict[str, Value]) -> None:
        self._values = values

    def __getitem__(self, name: str) -> Value:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values.values()))

    def __repr__(self) -> str:
        """Without the fluents that are false."""
        shown = (n if v is True else f"{n}={v}" for n, v in self.items() if v is not False)
        return f"{{{', '.join(shown)}}}"


class Names:
    def __init__(self, program: Program, layout: Layout) -> None:
        self._program, self._layout = program, layout
        self._variables = {variable.name: variable for variable in program.variables}
        self._switches = {name: switch for switch, name in enumerate(program.switches)}

    def state(self, packed: Words) -> State:
        values: dict[str, Value] = {}
        for variable, value in zip(
            self._program.variables, self._layout.unpack_state(packed), strict=True
        ):
            if variable.kind == SYMBOL:
                values[variable.name] = self._program.symbols[int(value)]
            else:
                values[variable.name] = bool(value) if variable.kind == BOOL else value
        return State(values)

    def pack_state(self, state: Mapping[str, Value]) -> Words:
        """Fluents that are left out take their defaults."""
        require(isinstance(state, Mapping), f"a state maps fluents to values, unlike {state!r}")
        for name in state:
            require(name in self._variables, f"there is no state fluent {name!r}")
        return self._layout.pack_state(
            [self._number(variable, state) for variable in self._program.variables]
        )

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

    def action(self, packed: Words) -> Action:
        return tuple(self._program.switches[s] for s in self._layout.unpack_action(packed))

    def switches(self, action: object) -> list[int]:
        """One name may stand for itself, and the order does not matter."""
        names = [action] if isinstance(action, str) else action
        if not isinstance(names, Iterable) or isinstance(names, Mapping):
            raise InputError(f"an action is a tuple of names, unlike {action!r}")
        names = list(names)
        for name in names:
            require(
                isinstance(name, str) and name in self._switches, f"there is no action {name!r}"
            )
        fluents = {name.split("=")[0] for name in names}
        require(len(fluents) == len(names), f"{action!r} sets a fluent twice")
        return [self._switches[name] for name in names]
