"""An instance, grounded: all that running it needs, with no trace of the parser."""

import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from domains.rddl.grounded.analysis import transplant
from domains.rddl.grounded.constraints import (
    Candidates,
    conjuncts,
    find_candidates,
    inequalities,
)
from domains.rddl.grounded.graph import (
    BOOL,
    FALSE,
    INT,
    MAX_NODES,
    REAL,
    SYMBOL,
    Graph,
    TooLargeError,
)
from domains.rddl.grounded.grounding import KINDS, Fault, Grounder
from domains.rddl.grounded.laws import mean
from domains.rddl.grounded.nodes import ACTION, CHANCE, STATE, Kind
from domains.rddl.language.declarations import MAX_GROUND_FLUENTS, Declarations
from domains.rddl.language.syntax import Expression, Fluent, Place, Text

MAX_ACTION_VALUES = 1000  # of one integer action fluent
_INVARIANT_ADVICE = "a state invariant fails (domain.invariants=end would end the episode instead)"
_MAX_DEPTH = 8000  # Python frames; an `else if` takes two


class Variable(NamedTuple):
    name: str
    family: str  # the lifted fluent
    kind: Kind
    members: tuple[int, ...]  # the symbols that it can be
    default: float | None
    initial: float


class Rule(NamedTuple):
    holds: int
    description: str


@dataclass(frozen=True)
class Program:
    graph: Graph
    symbols: list[str]
    variables: list[Variable]
    switches: list[str]
    successors: list[int]  # by variable
    reward: int
    reward_place: Place
    mean_reward: int | None  # None where it has no short formula
    is_over: int
    faults: list[Fault]
    rules: list[Rule]
    candidates: Candidates

    @property
    def effects(self) -> list[int]:
        """All that an outcome consists of."""
        unknown = [self.reward] if self.mean_reward is None else []
        return [*self.successors, *unknown, *(fault.condition for fault in self.faults)]

    @property
    def hidden_draws(self) -> list[int]:
        """Those that a successor depends on and does not show."""
        shown = set(self.successors)
        return [draw for draw in draws_of(self.graph, self.successors) if draw not in shown]

    def ways(self, draws: Sequence[int]) -> int:
        """How many ways some draws can fall, at most."""
        return math.prod(len(self.graph.options(draw)[1]) for draw in draws)

    @property
    def why_unlisted(self) -> str | None:
        """Why outcomes cannot be listed, however few."""
        graph = self.graph
        for variable in self.variables:
            if variable.kind == REAL:
                return f"{variable.name} is real-valued"
        if any(graph[node].op == "given" for node in graph.below(self.effects, CHANCE)):
            return "it draws from a distribution that has no short list of values"
        return None


def draws_of(graph: Graph, roots: Sequence[int]) -> list[int]:
    """In an order in which each depends only on earlier ones."""
    return [n for n in graph.below(roots, CHANCE) if graph[n].op in ("draw", "choice", "given")]


class _Action(NamedTuple):
    name: str
    fluent: Fluent
    default: float


def ground(
    declared: Declarations,
    texts: Sequence[Text],
    invariants: Literal["fail", "end"] = "fail",
    horizon: int | None = None,
) -> Program:
    """Ground an instance: replace its variables by objects, and its non-fluents by their values.

    Args:
        declared: The instance's checked declarations.
        texts: The files that it was read from, which messages quote.
        invariants: What a state that breaks a state invariant does. With "fail", a step from it
            is an error. With "end", it is terminal, and the step into it keeps its reward.
        horizon: The steps of an episode. It limits how far an integer action's range can grow.

    Returns:
        The ground program.

    Raises:
        InputError: An expression is ill-typed, or the instance is too large.
    """
    place = declared.instance.place
    try:
        with _deep_recursion():
            return _Builder(declared, texts).build(invariants)
    except TooLargeError:
        raise place.error(f"too large to ground: it has over {MAX_NODES:,} operations") from None
    except RecursionError:
        raise place.error("too large to ground: its expressions are nested too deeply") from None


@contextmanager
def _deep_recursion() -> Iterator[None]:
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, _MAX_DEPTH))
    try:
        yield
    finally:
        sys.setrecursionlimit(usual)


class _Builder:
    def __init__(self, declared: Declarations, texts: Sequence[Text]) -> None:
        self.declared, self.grounder = declared, Grounder(declared)
        self.lines = {text.file: text.contents.split("\n") for text in texts}
        self.variables: list[Variable] = []
        self.actions: dict[int, _Action] = {}  # by node
        self.switches: list[str] = []

    def build(self, on_broken_invariant: str) -> Program:
        declared, grounder, graph = self.declared, self.grounder, self.grounder.graph
        ground_reward = grounder.lift_whole(declared.domain.sections["reward"], REAL)
        self._make_leaves()
        ending, section = declared.instance.sections.get("horizon"), declared.domain.entries
        endings = [*section("terminals"), *([ending] if isinstance(ending, Expression) else [])]
        is_over = graph.any([rule.holds for rule in self._conditions(endings, STATE)])
        invariants = self._conditions(section("invariants"), STATE)
        for holds, description in invariants:
            if on_broken_invariant == "end":
                is_over = graph.any((is_over, graph.negate(holds)))
            else:
                message = f"{_INVARIANT_ADVICE}: a state breaks {description}"
                grounder.faults.append(Fault(graph.negate(holds), message))
        rules = self._conditions([*section("preconds"), *section("constraints")], STATE | ACTION)
        successors = [grounder.defined(*key) for key in declared.ground("state-fluent")]
        reward = ground_reward()
        faults = [fault for fault in grounder.faults if fault.condition != FALSE]

        final, rooted = Graph(), [rule.holds for rule in rules]
        spans = self._action_spans([*rooted, *(rule.holds for rule in invariants)])
        encoded = {node: self._encode(final, node, spans[node]) for node in self.actions}
        copies = transplant(
            graph,
            final,
            [*successors, reward, is_over, *rooted, *(fault.condition for fault in faults)],
            lambda number, _: encoded[number][0] if number in encoded else None,
        )
        fluents = [switches for _, switches in encoded.values()]
        rules = [Rule(copies[rule.holds], rule.description) for rule in rules]
        rules += self._concurrency(final, fluents)
        successors, reward = [copies[node] for node in successors], copies[reward]
        return Program(
            graph=final,
            symbols=declared.symbols,
            variables=self.variables,
            switches=self.switches,
            successors=successors,
            reward=reward,
            reward_place=declared.domain.places["reward"],
            mean_reward=mean(final, reward),
            is_over=copies[is_over],
            faults=[Fault(copies[fault.condition], fault.message) for fault in faults],
            rules=rules,
            candidates=find_candidates(
                final, fluents, [rule.holds for rule in rules], [*successors, reward]
            ),
        )

    def _make_leaves(self) -> None:
        declared, grounder = self.declared, self.grounder
        for role, op, reads in (
            ("state-fluent", "state", STATE),
            ("action-fluent", "action", ACTION),
        ):
            for index, (fluent, arguments) in enumerate(declared.ground(role)):
                kind, members = KINDS.get(fluent.type, SYMBOL), declared.types.get(fluent.type, ())
                name, value = (
                    declared.name_of(fluent.name, arguments),
                    declared.value_of(fluent, arguments),
                )
                span = (0, 1) if kind == BOOL else (-math.inf, math.inf)
                if members:
                    span = min(members), max(members)
                node = grounder.graph.node(op, kind, (), index, span, reads)
                grounder.leaves[fluent.name, arguments] = node
                if op == "action":
                    self.actions[node] = _Action(name, fluent, value)
                else:
                    default = declared.defaults.get(fluent.name)
                    self.variables.append(
                        Variable(name, fluent.name, kind, members, default, value)
                    )

    def _conditions(self, expressions: list[Expression], may_read: int) -> list[Rule]:
        rules = []
        for expression in expressions:
            holds, place = self.grounder.lift_whole(expression, BOOL)(), expression.place
            reads = self.grounder.graph[holds].reads
            place.require(not reads & CHANCE, "a condition cannot depend on chance")
            place.require(not reads & ~may_read, "this condition cannot depend on the action")
            place.require(
                holds != FALSE or may_read == STATE,
                "this constraint never holds in this instance, so no action is legal",
            )
            rules.append(Rule(holds, self._quote(place)))
        return rules

    def _quote(self, place: Place) -> str:
        line = self.lines[place.file][place.line - 1]
        return f"`{line[:100]}{' ...' * (len(line) > 100 or not line.endswith(';'))}` ({place})"

    def _concurrency(self, final: Graph, fluents: list[list[int]]) -> list[Rule]:
        instance = self.declared.instance
        most = instance.sections.get("max_nondef_actions")
        if not isinstance(most, int):
            return []
        count = final.add(switch for switches in fluents for switch in switches)
        holds = final.compare("le", count, final.number(min(most, MAX_GROUND_FLUENTS)))
        return [Rule(holds, self._quote(instance.places["max_nondef_actions"]))]

    def _action_spans(self, rules: list[int]) -> dict[int, list[float]]:
        """The range of each action fluent, narrowed by the linear constraints."""
        graph = self.grounder.graph
        spans = {node: [graph[node].low, graph[node].high] for node in self.actions}
        if all(graph[node].kind != INT for node in spans):
            return spans
        parts = [part for rule in rules for part in conjuncts(graph, rule)]
        forms = [form for part in parts for form in inequalities(graph, part)]
        for factors, offset in forms * 4:
            for term in factors:
                spans.setdefault(term, [graph[term].low, graph[term].high])
            least = {term: factor * spans[term][factor < 0] for term, factor in factors.items()}
            endless = [term for term in least if math.isinf(least[term])]
            total = offset + sum(least[term] for term in least if term not in endless[:1])
            for term in endless[:1] or factors:
                end = ((0 if endless else least[term]) - total) / factors[term]
                if factors[term] > 0:
                    spans[term][1] = min(spans[term][1], end + 1e-9)
                else:
                    spans[term][0] = max(spans[term][0], end - 1e-9)
        return spans

    def _encode(self, final: Graph, node: int, span: list[float]) -> tuple[int, list[int]]:
        """An action fluent's value in terms of its switches, and those."""
        (name, fluent, default), kind = self.actions[node], self.grounder.graph[node].kind
        values: Sequence[int] = self.declared.types.get(fluent.type, (0, 1))
        if kind == INT:
            fluent.place.require(
                span[1] - span[0] <= MAX_ACTION_VALUES,
                f"the integer action {name} needs action-preconditions that bound it above and "
                f"below, to {MAX_ACTION_VALUES:,} values at most",
            )
            values = range(math.ceil(span[0]), math.floor(span[1]) + 1)
        switches = {}
        for value in (value for value in values if value != default):
            switches[value] = final.node("switch", BOOL, (), len(self.switches), reads=ACTION)
            shown = self.declared.symbols[value] if kind == SYMBOL else value
            self.switches.append(
                f"{'~' * (not value)}{name}" if kind == BOOL else f"{name}={shown}"
            )
        if len(self.switches) > MAX_GROUND_FLUENTS:
            raise fluent.place.error(
                f"too large to ground: over {MAX_GROUND_FLUENTS:,} action values"
            )
        if kind == INT:
            terms = ((value - int(default), switch) for value, switch in switches.items())
            return final.linear(terms, int(default)), list(switches.values())
        encoded = final.constant(default, kind)
        for value, switch in switches.items():
            encoded = final.select(switch, final.constant(value, kind), encoded)
        return encoded, list(switches.values())
