"""Action fluents in the terms of a program: a discrete one as its settings, a real one as it is."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from domains.rddl.grounded.bounds import MAX_ACTION_VALUES, Bounds
from domains.rddl.grounded.checks import Check
from domains.rddl.grounded.graph import BOOL, INT, REAL, SYMBOL, Graph
from domains.rddl.grounded.nodes import ACTION, Kind
from domains.rddl.language.declarations import MAX_GROUND_FLUENTS, Declarations
from domains.rddl.language.syntax import Fluent


class ActionFluent(NamedTuple):
    """A ground action fluent."""

    name: str
    fluent: Fluent
    kind: Kind
    default: float


class Encoding:
    """Adds action fluents to a program's graph.

    Attributes:
        names: The name of each setting.
        settings: The nodes of each discrete fluent's settings.
        checks: That each integer's range is wide enough. These are nodes of its bounds' graph.
    """

    def __init__(self, declared: Declarations, graph: Graph) -> None:
        self._declared = declared
        self._graph = graph
        self._defaults: dict[int, float] = {}  # of the reals, by node
        self.names: list[str] = []
        self.settings: list[list[int]] = []
        self.checks: list[Check] = []

    def add_real(self, action: ActionFluent) -> int:
        """Return the node of a real fluent's value."""
        index = len(self._defaults)
        node = self._graph.node("action", REAL, (), index, (-math.inf, math.inf), ACTION)
        self._defaults[node] = action.default
        return node

    def add_discrete(self, action: ActionFluent, bounds: Bounds) -> int:
        """Make a fluent's settings, and return its value in terms of them."""
        graph = self._graph
        settings = {}
        for value in self._values(action, bounds):
            if value != action.default:
                settings[value] = graph.node("setting", BOOL, (), len(self.names), reads=ACTION)
                self.names.append(self._name_of(action, value))
        action.fluent.place.require(
            len(self.names) <= MAX_GROUND_FLUENTS,
            f"too large to ground: over {MAX_GROUND_FLUENTS:,} action values",
        )
        self.settings.append(list(settings.values()))
        if action.kind == INT:
            default = int(action.default)
            terms = ((value - default, setting) for value, setting in settings.items())
            return graph.linear(terms, default)
        encoded = graph.constant(action.default, action.kind)
        for value, setting in settings.items():
            encoded = graph.select(setting, graph.constant(value, action.kind), encoded)
        return encoded

    def moves_at_most(self, most: int) -> int:
        """Return the condition that at most so many fluents are not at their defaults."""
        graph = self._graph
        count = graph.add(setting for of_fluent in self.settings for setting in of_fluent)
        of_settings = graph.compare("le", count, graph.number(min(most, MAX_GROUND_FLUENTS)))
        if not self._defaults:
            return of_settings
        terms = [count]
        for node, default in self._defaults.items():
            is_at_default = graph.compare("eq", node, graph.number(float(default)))
            terms.append(graph.negate(is_at_default))
        of_all = graph.compare("le", graph.add(terms), graph.number(most))
        # The limit on the settings alone stays too, since it shapes the candidates.
        return graph.all((of_settings, of_all))

    def _values(self, action: ActionFluent, bounds: Bounds) -> Sequence[int]:
        if action.kind == BOOL:
            return 0, 1
        if action.kind == SYMBOL:
            return self._declared.types[action.fluent.type]
        place = action.fluent.place
        place.require(
            bounds.high - bounds.low < MAX_ACTION_VALUES + 1,
            f"the integer action {action.name} needs action-preconditions that bound it above and "
            f"below, to {MAX_ACTION_VALUES:,} values at most",
        )
        least = math.ceil(bounds.low)
        greatest = math.floor(bounds.high)
        message = (
            f"{place}: the integer action {action.name} is supported from {least} to {greatest} "
            "here, and its action-preconditions allow more"
        )
        self.checks.append(Check(bounds.is_exceeded, message))
        return range(least, greatest + 1)

    def _name_of(self, action: ActionFluent, value: int) -> str:
        if action.kind == BOOL:
            return action.name if value else f"~{action.name}"
        shown = self._declared.symbols[value] if action.kind == SYMBOL else value
        return f"{action.name}={shown}"
