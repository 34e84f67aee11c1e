"""A ground instance: all that running it needs, with no trace of the parser."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

from domains.core.errors import InputError
from domains.rddl.grounded.analysis import evaluate, transplant
from domains.rddl.grounded.bounds import (
    MAX_ACTION_VALUES,
    Bounds,
    Dynamics,
    action_bounds,
    real_bounds,
)
from domains.rddl.grounded.checks import Check
from domains.rddl.grounded.constraints import Candidates, conjuncts, find_candidates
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
from domains.rddl.grounded.grounding import KINDS, Grounder
from domains.rddl.grounded.marginals import mean
from domains.rddl.grounded.nodes import ACTION, DRAWS, STATE, Kind
from domains.rddl.grounded.progress import Progress
from domains.rddl.grounded.reals import Real, Reals, split_rules, ties_reals
from domains.rddl.language.declarations import MAX_GROUND_FLUENTS, Declarations
from domains.rddl.language.syntax import Expression, Fluent, Place, Text

FIRST_STEP = "(first step)"  # a state variable of our own; see `_Builder._broken_invariant`
_INVARIANT_ADVICE = "a state invariant fails (domain.invariants=end would end the episode instead)"
_EQUATION_ADVICE = (
    "an equation among real actions is not supported. Work one of them out from the others, as an "
    "interm-fluent"
)
_MAX_DEPTH = 30_000  # Python frames. A level of an expression takes up to eight


class Variable(NamedTuple):
    """A ground state fluent."""

    name: str
    family: str  # the lifted fluent
    kind: Kind
    members: tuple[int, ...]  # the symbols that it can be
    default: float | None
    initial: float


class Rule(NamedTuple):
    """A condition on actions or states, with the user's own line for messages."""

    holds: int
    description: str


@dataclass(frozen=True)
class Program:
    """A ground instance. Its expressions are nodes of `graph`.

    Attributes:
        graph: The expressions.
        symbols: The names of the objects and the enumerated values.
        variables: The state variables.
        settings: The name of each setting: an action fluent at a value other than its default.
        successors: The next value of each state variable.
        reward: The reward of a step.
        reward_place: Where the reward is written.
        mean_reward: The expected reward, or None if it has no short formula.
        is_over: Whether a state is terminal.
        checks: The errors that a step can meet.
        reward_checks: For some of the reward's checks, by index in `checks`: whether they can fail.
        rules: The conditions that a legal action meets.
        candidates: The structure of the legal sets of settings.
        reals: The real actions, if there are any.
    """

    graph: Graph
    symbols: list[str]
    variables: list[Variable]
    settings: list[str]
    successors: list[int]
    reward: int
    reward_place: Place
    mean_reward: int | None
    is_over: int
    checks: list[Check]
    reward_checks: dict[int, int]
    rules: list[Rule]
    candidates: Candidates
    reals: Reals | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Leave out `reals` if there are none. The rest is part of cell ids."""
        return {name: it for name, it in vars(self).items() if name != "reals" or it}

    @property
    def effects(self) -> list[int]:
        """The nodes that make up an outcome. The reward is one only if its mean has no formula."""
        unknown = [self.reward] if self.mean_reward is None else []
        return [*self.successors, *unknown, *(check.fails for check in self.checks)]

    @property
    def hidden_draws(self) -> list[int]:
        """The draws that the next state depends on, other than its variables themselves."""
        shown = set(self.successors)
        return [draw for draw in draws_of(self.graph, self.successors) if draw not in shown]

    def joint_outcomes(self, draws: Sequence[int]) -> int:
        """Return an upper bound on the number of joint outcomes of some draws."""
        return math.prod(len(self.graph.options(draw)[1]) for draw in draws)

    @property
    def why_only_sampled(self) -> str | None:
        """The reason why outcomes can only be sampled, or None if they can be enumerated."""
        graph = self.graph
        if self.reals:
            return f"{self.reals.fluents[0].name} is a real action"
        for variable in self.variables:
            if variable.kind == REAL:
                return f"{variable.name} is real-valued"
        if any(graph[node].op == "uniform" for node in graph.below(self.effects, DRAWS)):
            return "it draws from a distribution that has no short list of values"
        return None


def draws_of(graph: Graph, roots: Sequence[int]) -> list[int]:
    """List the draws under some nodes, so that each depends only on earlier ones."""
    return [n for n in graph.below(roots, DRAWS) if graph[n].op in ("draw", "choice", "uniform")]


class _Action(NamedTuple):
    name: str
    fluent: Fluent
    default: float


class _Condition(NamedTuple):
    holds: int
    checks: list[Check]
    description: str


def ground(
    declared: Declarations,
    texts: Sequence[Text],
    invariants: str = "fail",
    horizon: int | None = None,
) -> Program:
    """Ground an instance: replace its variables by objects, and its non-fluents by their values.

    If that takes over five seconds, its progress is printed to stderr.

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
            return _Builder(declared, texts).build(invariants == "end", horizon)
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
    """Grounds into one graph, then copies what is needed to another, with actions as settings."""

    def __init__(self, declared: Declarations, texts: Sequence[Text]) -> None:
        self.declared, self.progress = declared, Progress(declared.instance.name)
        self.grounder = Grounder(declared, self.progress)
        self.lines = {text.file: text.contents.split("\n") for text in texts}
        self.variables: list[Variable] = []
        self.actions: dict[int, _Action] = {}  # by node
        self.settings: list[str] = []

    def build(self, invariants_end: bool, horizon: int | None) -> Program:
        declared, grounder, graph = self.declared, self.grounder, self.grounder.graph
        ground_reward = grounder.lift_whole(declared.domain.sections["reward"], REAL)
        self._make_leaves()
        ending, section = declared.instance.sections.get("horizon"), declared.domain.entries
        endings = [*section("terminals"), *([ending] if isinstance(ending, Expression) else [])]
        is_over = graph.any([self._surely(c.holds, c) for c in self._conditions(endings, STATE)])
        invariants = self._conditions(section("invariants"), STATE)
        if invariants_end:
            is_over = graph.any((is_over, self._broken_invariant(invariants)))
        else:
            for holds, _, description in invariants:
                message = f"{_INVARIANT_ADVICE}: a state breaks {description}"
                grounder.checks.append(Check(graph.negate(holds), message))
        rules = self._conditions([*section("preconds"), *section("constraints")], STATE | ACTION)
        successors = self._successors()
        reward, of_reward = ground_reward()
        first_of_reward = len(grounder.checks) - len(of_reward)

        self.progress.report("finding the legal actions")
        dynamics = Dynamics([variable.initial for variable in self.variables], successors, horizon)
        known = [condition.holds for condition in (*rules, *invariants)]
        bounds = action_bounds(graph, self.actions, known, dynamics)
        ends, final = real_bounds(graph, self.actions, known), Graph()
        discrete = [node for node in self.actions if node not in ends]
        encoded = {node: self._encode(final, node, bounds[node]) for node in discrete}
        values = {node: value for node, (value, _) in encoded.items()} | {
            node: final.node("action", REAL, (), index, (-math.inf, math.inf), ACTION)
            for index, node in enumerate(ends)
        }
        roots = [*successors, reward, is_over, *(rule.holds for rule in rules)]
        roots += [*chain(*ends.values()), *(check.fails for check in grounder.checks)]

        def replace(number: int, args: list[int]) -> int | None:
            # A product is far faster. It may round differently, so other instances keep `pow`.
            if ends and graph[number].detail == "pow" and args[1] == final.number(2.0):
                return final.multiply(args[0], args[0])
            return values.get(number)

        copies = transplant(graph, final, roots, replace)
        real_fluents = [
            Real(self.actions[node].name, self.actions[node].default, copies[low], copies[high])
            for node, (low, high) in ends.items()
        ]
        checks, reward_checks = list[Check](), {}
        for index, (fails, message, _) in enumerate(grounder.checks):
            if copies[fails] != FALSE:
                is_of_reward = first_of_reward <= index < first_of_reward + len(of_reward)
                if is_of_reward and (share := mean(final, copies[fails])) is not None:
                    reward_checks[len(checks)] = final.compare("lt", final.number(0.0), share)
                checks.append(Check(copies[fails], message))
        of_rules = [[copies[check.fails] for check in rule.checks] for rule in rules]
        fluents = [settings for _, settings in encoded.values()]
        final_rules = [
            Rule(_waived(final, copies[rule.holds], failures), rule.description)
            for rule, failures in zip(rules, of_rules, strict=True)
        ] + self._concurrency(final, fluents, {values[it]: self.actions[it].default for it in ends})
        successors, reward = [copies[node] for node in successors], copies[reward]
        effects = [*successors, reward, *(fails for some in of_rules for fails in some)]
        of_settings, reals = [rule.holds for rule in final_rules], None
        if real_fluents:
            for rule in (rule for rule in final_rules if ties_reals(final, rule.holds)):
                raise InputError(f"{rule.description}: {_EQUATION_ADVICE}")
            of_settings, reals = split_rules(final, real_fluents, of_settings)
            effects.append(reals.check)
        return Program(
            graph=final,
            symbols=declared.symbols,
            variables=self.variables,
            settings=self.settings,
            successors=successors,
            reward=reward,
            reward_place=declared.domain.places["reward"],
            mean_reward=mean(final, reward),
            is_over=copies[is_over],
            checks=checks,
            reward_checks=reward_checks,
            rules=final_rules,
            candidates=find_candidates(final, fluents, of_settings, effects),
            reals=reals,
        )

    def _make_leaves(self) -> None:
        declared, grounder = self.declared, self.grounder
        for role, op, reads in (
            ("state-fluent", "state", STATE),
            ("action-fluent", "action", ACTION),
        ):
            for index, (fluent, arguments) in enumerate(declared.ground(role)):
                kind, members = KINDS.get(fluent.type, SYMBOL), declared.types.get(fluent.type, ())
                name = declared.name_of(fluent.name, arguments)
                value = declared.value_of(fluent, arguments)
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

    def _successors(self) -> list[int]:
        successors: list[int] = []
        for key in self.declared.ground("state-fluent"):
            self.progress.report(f"{len(successors):,} of {len(self.variables):,} state variables")
            successors.append(self.grounder.defined(*key)[0])
        if self.variables and self.variables[-1].name == FIRST_STEP:
            successors.append(FALSE)
        return successors

    def _conditions(self, expressions: list[Expression], may_read: int) -> list[_Condition]:
        conditions = []
        for expression in expressions:
            (holds, checks), place = self.grounder.lift_whole(expression, BOOL)(), expression.place
            reads = self.grounder.graph[holds].reads
            place.require(not reads & DRAWS, "a condition cannot depend on a random draw")
            place.require(not reads & ~may_read, "this condition cannot depend on the action")
            place.require(
                holds != FALSE or may_read == STATE,
                "this constraint never holds in this instance, so no action is legal",
            )
            conditions.append(_Condition(holds, checks, self._quote(place)))
        return conditions

    def _surely(self, ends: int, condition: _Condition) -> int:
        """Keep a state from being terminal if its test has an error, so that a step reports it."""
        graph = self.grounder.graph
        errors = (c.fails for c in condition.checks if not graph[c.fails].reads & ~STATE)
        return graph.all((ends, *map(graph.negate, errors)))

    def _broken_invariant(self, invariants: list[_Condition]) -> int:
        """Return whether an invariant ends the episode.

        pyRDDLGym tests the invariants after each step, and so never in the initial state. If that
        state breaks one, a variable of our own tells it from a later visit to the same state.
        """
        graph, variables = self.grounder.graph, self.variables
        is_broken = graph.any([self._surely(graph.negate(c.holds), c) for c in invariants])
        if not evaluate(graph, [is_broken], lambda leaf: variables[leaf.detail].initial)[0]:
            return is_broken
        is_first = graph.node("state", BOOL, (), len(variables), reads=STATE)
        variables.append(Variable(FIRST_STEP, FIRST_STEP, BOOL, (), False, True))
        return graph.all((is_broken, graph.negate(is_first)))

    def _quote(self, place: Place) -> str:
        line = " ".join(self.lines[place.file][place.line - 1].split())
        more = " ..." if len(line) > 100 or not line.endswith(";") else ""
        return f"`{line[:100]}{more}` ({place})"

    def _concurrency(
        self, final: Graph, fluents: list[list[int]], defaults: dict[int, float]
    ) -> list[Rule]:
        """Return max-nondef-actions as a rule, if it is set. `defaults` has each real action's."""
        instance = self.declared.instance
        most = instance.sections.get("max_nondef_actions")
        if not isinstance(most, int):
            return []
        count = final.add(setting for settings in fluents for setting in settings)
        holds = final.compare("le", count, final.number(min(most, MAX_GROUND_FLUENTS)))
        if defaults:  # the limit on the settings alone stays too, since it shapes the candidates
            moved = (final.compare("eq", it, final.number(float(defaults[it]))) for it in defaults)
            count = final.add((count, *map(final.negate, moved)))
            holds = final.all((holds, final.compare("le", count, final.number(most))))
        return [Rule(holds, self._quote(instance.places["max_nondef_actions"]))]

    def _encode(self, final: Graph, node: int, bounds: Bounds) -> tuple[int, list[int]]:
        """Make an action fluent's settings. Return its value in terms of them, and their nodes."""
        (name, fluent, default), kind = self.actions[node], self.grounder.graph[node].kind
        values: Sequence[int] = self.declared.types.get(fluent.type, (0, 1))
        if kind == INT:
            fluent.place.require(
                bounds.high - bounds.low < MAX_ACTION_VALUES + 1,
                f"the integer action {name} needs action-preconditions that bound it above and "
                f"below, to {MAX_ACTION_VALUES:,} values at most",
            )
            values = range(math.ceil(bounds.low), math.floor(bounds.high) + 1)
            message = (
                f"{fluent.place}: the integer action {name} is supported from {values.start} to "
                f"{values.stop - 1} here, and its action-preconditions allow more"
            )
            self.grounder.checks.append(Check(bounds.is_exceeded, message))
        settings = {}
        for value in (value for value in values if value != default):
            settings[value] = final.node("setting", BOOL, (), len(self.settings), reads=ACTION)
            if kind == BOOL:
                self.settings.append(name if value else f"~{name}")
            else:
                shown = self.declared.symbols[value] if kind == SYMBOL else value
                self.settings.append(f"{name}={shown}")
        if len(self.settings) > MAX_GROUND_FLUENTS:
            raise fluent.place.error(
                f"too large to ground: over {MAX_GROUND_FLUENTS:,} action values"
            )
        if kind == INT:
            terms = ((value - int(default), setting) for value, setting in settings.items())
            return final.linear(terms, int(default)), list(settings.values())
        encoded = final.constant(default, kind)
        for value, setting in settings.items():
            encoded = final.select(setting, final.constant(value, kind), encoded)
        return encoded, list(settings.values())


def _waived(graph: Graph, holds: int, failures: list[int]) -> int:
    """Let an action pass the parts of a precondition in which it meets an error.

    Otherwise a comparison with NaN would make the action illegal, and no step would report it. An
    error that does not depend on the action needs none of this, since every step reports it.
    """
    by_setting = defaultdict[int, list[int]](list)
    for fails in (node for node in failures if not graph[node].reads & DRAWS):
        for option in graph[fails].args if graph[fails].op == "or" else [fails]:
            for number in graph.below([option], ACTION):
                if graph[number].op == "setting":
                    by_setting[number].append(option)
    if not by_setting:
        return holds
    parts = []
    for part in conjuncts(graph, holds):
        below = graph.below([part])
        can_fail = any(graph[n].can_be_nan or graph[n].op == "call" for n in below)
        errors = [option for n in below for option in by_setting.get(n, ())] if can_fail else []
        parts.append(graph.any((part, *errors)))
    return graph.all(parts)
