"""The functions that a model calls, each as a graph of what it reads, writes and returns."""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import cast

from domains.rddl.calls import FIRST_DRAW, RESULT
from domains.rddl.grounded.analysis import influence, transplant
from domains.rddl.grounded.graph import BOOL, FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import DRAWS, Kind, edges_and_values
from domains.rddl.grounded.program import Program, draws_of
from domains.rddl.grounded.reals import Reals
from domains.rddl.machine.layout import Field, Layout
from domains.rddl.machine.shortcuts import falls_below, regrouped, uniform

_Decide = Callable[[int, Sequence[int], Sequence[int]], int]


@dataclass
class Routine:
    """A function to compile.

    Attributes:
        graph: Its expressions, whose leaves are fields of its buffers.
        returns: The node of its result.
        words: The nodes that it writes to the buffer `successor`, each with its place.
        word_count: How many words of that buffer it writes.
        numbers: The nodes that it writes to the buffer `numbers`, by index.
        is_hot: Whether it runs often enough to be optimised.
        has_lanes: Whether it is for the vector path.
    """

    graph: Graph
    returns: int = FALSE
    words: list[tuple[Field, int]] = field(default_factory=list)
    word_count: int = 0
    numbers: dict[int, int] = field(default_factory=dict)
    is_hot: bool = False
    has_lanes: bool = False


class Routines:
    """Makes the routines of a program, each by the method of its name."""

    def __init__(self, program: Program, layout: Layout) -> None:
        self.program = program
        self.layout = layout
        self.source = copy.copy(program.graph)  # a copy, since analysis adds nodes
        self.failures = [check.fails for check in program.checks]
        self.draws = draws_of(self.source, program.effects)

    def for_sampling(self) -> dict[str, Routine]:
        """Make the routines that every planner needs, by name."""
        program = self.program
        wanted = [self.masks, self.useful, self.check, self.step]
        if program.is_over != FALSE:
            wanted.append(self.is_over)
        if program.mean_reward is not None:
            wanted.append(self.mean_reward)
        if program.reals:
            wanted += [self.real_bounds, self.real_check]
        return {routine.__name__: routine() for routine in wanted}

    def is_over(self) -> Routine:
        """Return whether a state is terminal."""
        graph, copies = self._copy([self.program.is_over])
        return Routine(graph, copies[self.program.is_over], is_hot=True)

    def check(self) -> Routine:
        """Return whether a candidate action is legal."""
        candidates = self.program.candidates
        graph = self._new_graph()
        copies = self._copy_into(graph, [candidates.check], None, sees_all=True)
        return Routine(graph, copies[candidates.check], is_hot=not candidates.is_fixed)

    def real_bounds(self) -> Routine:
        """Write the lower bounds of the real actions in a state, and then the upper ones."""
        fluents = cast(Reals, self.program.reals).fluents
        ends = [fluent.low for fluent in fluents] + [fluent.high for fluent in fluents]
        graph, copies = self._copy(ends)
        numbers = {index: copies[end] for index, end in enumerate(ends)}
        return Routine(graph, numbers=numbers, is_hot=True)

    def real_check(self) -> Routine:
        """Return whether an action meets the constraints that read a real."""
        check = cast(Reals, self.program.reals).check
        graph, copies = self._copy([check])
        return Routine(graph, copies[check], is_hot=True)

    def masks(self) -> Routine:
        """Write a state's allowed and needed settings, and return its budget."""
        candidates = self.program.candidates
        return self._sets_of_settings([candidates.allowed, candidates.needed], candidates.budget)

    def useful(self) -> Routine:
        """Write the settings that may affect a step from a state."""
        return self._sets_of_settings([self.program.candidates.useful], FALSE)

    def _sets_of_settings(self, sets: list[list[int]], returns: int) -> Routine:
        layout = self.layout
        graph, copies = self._copy([returns, *(node for nodes in sets for node in nodes)])
        words = [
            (Field(place * layout.action_words + bit // 64, bit % 64), copies[nodes[setting]])
            for place, nodes in enumerate(sets)
            for bit, setting in enumerate(layout.setting_at)
        ]
        return Routine(graph, copies[returns], words, len(sets) * layout.action_words, is_hot=True)

    def mean_reward(self) -> Routine:
        """Write the expected reward."""
        root = cast(int, self.program.mean_reward)
        checks = self.program.reward_checks
        graph, copies = self._copy([root, *checks.values()])
        numbers = {RESULT: regrouped(graph, copies[root])}
        error = _error_code(graph, {index: copies[node] for index, node in checks.items()})
        return Routine(graph, error, numbers=numbers, is_hot=True)

    def step(self) -> Routine:
        """Write a successor and a reward, sampled with random numbers made from the key."""
        program = self.program
        graph = self._new_graph()
        roots = [*program.successors, program.reward, *self.failures]
        streams = {draw: stream for stream, draw in enumerate(draws_of(self.source, roots))}

        def decide(draw: int, edges: Sequence[int], values: Sequence[int]) -> int:
            if not values:
                return uniform(graph, streams[draw])
            tests = [falls_below(graph, streams[draw], edge) for edge in edges]
            return _first(graph, tests, values)

        copies = self._copy_into(graph, roots, decide)
        reward = regrouped(graph, copies[program.reward])
        return self._transition(graph, copies, {RESULT: reward}, is_hot=True)

    def joint_outcome(self) -> Routine:
        """Write the successor for given random numbers, and the reward if it has no formula."""
        program = self.program
        graph = self._new_graph()
        numbers = dict[int, int]()
        matters = influence(self.source, program.effects, DRAWS)
        conditions = [matters[draw] for draw in self.draws]
        decide = self._given(graph, self.draws, numbers)
        copies = self._copy_into(graph, [*program.effects, *conditions], decide)
        _ignore_unread(graph, numbers, [copies[condition] for condition in conditions])
        if program.mean_reward is None:
            numbers[RESULT] = copies[program.reward]
        return self._transition(graph, copies, numbers, is_hot=False)

    def likelihood(self) -> Routine:
        """Write a successor's probability, for given random numbers of the hidden draws."""
        program = self.program
        graph = self._new_graph()
        numbers: dict[int, int] = {}
        hidden = program.hidden_draws
        factors = [graph.number(1.0)]
        variables = range(len(program.variables))
        targets = [self._variable(graph, "successor", variable) for variable in variables]
        shown = dict(zip(program.successors, targets, strict=True))
        decide_hidden = self._given(graph, hidden, numbers)

        def decide(draw: int, edges: Sequence[int], values: Sequence[int]) -> int:
            if draw not in shown:
                return decide_hidden(draw, edges, values)
            weights = graph.weights([_clamped(graph, edge) for edge in edges])
            terms = []
            for value, weight in zip(values, weights, strict=True):
                is_drawn = graph.compare("eq", value, shown[draw])
                terms.append(graph.multiply(is_drawn, weight))
            factors.append(graph.add(terms))
            return shown[draw]

        matters = influence(self.source, program.successors, DRAWS)
        conditions = [matters[draw] for draw in hidden]
        copies = self._copy_into(graph, [*program.successors, *conditions], decide)
        _ignore_unread(graph, numbers, [copies[condition] for condition in conditions])
        agrees = graph.all(
            graph.compare("eq", copies[node], target)
            for node, target in zip(program.successors, targets, strict=True)
            if copies[node] != target
        )
        product = reduce(graph.multiply, factors)
        numbers[RESULT] = graph.select(agrees, product, graph.number(0.0))
        return Routine(graph, numbers=numbers)

    def count(self) -> Routine:
        """Write an upper bound on the number of joint outcomes of the draws."""
        source = self.source
        matters = influence(source, self.program.effects, DRAWS)
        zero = source.number(0.0)
        unity = source.number(1.0)
        counts = []
        for draw in self.draws:
            edges, _ = source.options(draw)
            if any(source[edge].reads & DRAWS for edge in edges):
                values = source.number(len(edges) + 1)
            else:
                intervals = pairwise([zero, *edges, unity])
                values = source.add(source.compare("lt", low, high) for low, high in intervals)
            counts.append(source.select(matters[draw], values, unity))
        graph, copies = self._copy(counts)
        product = reduce(graph.multiply, [copies[count] for count in counts], graph.number(1.0))
        return Routine(graph, numbers={RESULT: product})

    def _transition(
        self, graph: Graph, copies: dict[int, int], numbers: dict[int, int], *, is_hot: bool
    ) -> Routine:
        successors = [copies[node] for node in self.program.successors]
        words = list(zip(self.layout.fields, successors, strict=True))
        error = _error_code(
            graph, {index: copies[node] for index, node in enumerate(self.failures)}
        )
        return Routine(graph, error, words, self.layout.state_words, numbers, is_hot)

    def _given(self, graph: Graph, draws: list[int], numbers: dict[int, int]) -> _Decide:
        places = {draw: FIRST_DRAW + 2 * index for index, draw in enumerate(draws)}

        def decide(draw: int, edges: Sequence[int], values: Sequence[int]) -> int:
            given = graph.node("field", REAL, (), ("numbers", Field(places[draw], 0, 64)))
            tests = [graph.compare("lt", given, edge) for edge in edges]
            ends = [*(_clamped(graph, edge) for edge in edges), graph.number(1.0)]
            numbers[places[draw] + 1] = _first(graph, tests, ends)
            return _first(graph, tests, values)

        return decide

    def _new_graph(self) -> Graph:
        """Start a graph with the state's fields in order, so that sums read adjacent bits."""
        graph = Graph()
        for variable in range(len(self.program.variables)):
            self._variable(graph, "state", variable)
        return graph

    def _variable(self, graph: Graph, buffer: str, index: int) -> int:
        place = self.layout.fields[index]
        variable = self.program.variables[index]
        if place.width == 64:
            span = -math.inf, math.inf
        else:
            span = place.base, max(variable.members, default=1)
        return _field(graph, variable.kind, buffer, place, span)

    def _copy(self, roots: Sequence[int]) -> tuple[Graph, dict[int, int]]:
        graph = self._new_graph()
        return graph, self._copy_into(graph, roots, None)

    def _copy_into(
        self, graph: Graph, roots: Sequence[int], decide: _Decide | None, *, sees_all: bool = False
    ) -> dict[int, int]:
        """Copy expressions of the program. Useless settings read as false, unless `sees_all`."""
        useful = self.program.candidates.useful

        def replace(number: int, args: list[int]) -> int | None:
            node = self.source[number]
            if node.op == "state":
                return self._variable(graph, "state", node.detail)
            if node.op == "setting":
                if useful[node.detail] == FALSE and not sees_all:
                    return FALSE
                place = Field(*divmod(self.layout.bit_of[node.detail], 64))
                return _field(graph, BOOL, "action", place, (0, 1))
            if node.op == "action":
                place = Field(self.layout.action_words + node.detail, 0, 64)
                return _field(graph, REAL, "action", place, (node.low, node.high))
            if decide and node.op in ("draw", "choice", "uniform"):
                return decide(number, *edges_and_values(args))
            return None

        return transplant(self.source, graph, roots, replace)


def _field(graph: Graph, kind: Kind, buffer: str, place: Field, span: tuple[float, float]) -> int:
    return graph.node("field", kind, (), (buffer, place), span)


def _first(graph: Graph, tests: Sequence[int], values: Sequence[int]) -> int:
    """Select the value of the first test that holds, or else the last value."""
    node = values[-1]
    for test, value in zip(reversed(tests), reversed(values[:-1]), strict=True):
        node = graph.select(test, value, node)
    return node


def _error_code(graph: Graph, failures: dict[int, int]) -> int:
    """Return one more than the index of the first check that fails, or 0 if none does."""
    codes = [graph.number(index + 1) for index in failures]
    return _first(graph, list(failures.values()), [*codes, graph.number(0)])


def _clamped(graph: Graph, edge: int) -> int:
    """Clamp a probability, which rounding can take just outside 0..1."""
    if graph[edge].low < 0:
        edge = graph.call("max", edge, graph.number(0.0))
    if graph[edge].high > 1:
        edge = graph.call("min", edge, graph.number(1.0))
    return edge


def _ignore_unread(graph: Graph, numbers: dict[int, int], matters: list[int]) -> None:
    """Give a draw a single interval, and so one outcome, in a state where nothing reads it."""
    for index, condition in enumerate(matters):
        if condition != TRUE:
            place = FIRST_DRAW + 2 * index + 1
            numbers[place] = graph.select(condition, numbers[place], graph.number(1.0))
