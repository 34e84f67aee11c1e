"""Grounding a whole instance, section by section, and assembling its program."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from domains.core.errors import require
from domains.rddl.grounded.analysis import evaluate, transplant
from domains.rddl.grounded.bounds import Bounds, Dynamics, action_bounds, real_bounds
from domains.rddl.grounded.checks import Check
from domains.rddl.grounded.constraints import conjuncts, find_candidates
from domains.rddl.grounded.encoding import ActionFluent, Encoding
from domains.rddl.grounded.graph import BOOL, FALSE, MAX_NODES, REAL, Graph, TooLargeError
from domains.rddl.grounded.grounding import Grounder
from domains.rddl.grounded.lifted import kind_of
from domains.rddl.grounded.marginals import mean
from domains.rddl.grounded.nodes import ACTION, DRAWS, STATE
from domains.rddl.grounded.program import FIRST_STEP, Program, Rule, Variable
from domains.rddl.grounded.progress import Progress
from domains.rddl.grounded.reals import Real, split_rules, ties_reals
from domains.rddl.language.declarations import Declarations
from domains.rddl.language.syntax import Expression, Fluent, Place, Text

_INVARIANT_ADVICE = "a state invariant fails (domain.invariants=end would end the episode instead)"
_EQUATION_ADVICE = (
    "an equation among real actions is not supported. Work one of them out from the others, as an "
    "interm-fluent"
)
_MAX_DEPTH = 30_000  # Python frames. A level of an expression takes up to eight


class _Condition(NamedTuple):
    holds: int
    checks: list[Check]
    description: str


class _Sections(NamedTuple):
    """The nodes of an instance's sections, in the grounder's graph."""

    is_over: int
    invariants: list[_Condition]
    rules: list[_Condition]
    successors: list[int]
    reward: int
    reward_checks: range  # the reward's places among the grounder's checks


def ground(declared: Declarations, texts: Sequence[Text], invariants: str, horizon: int) -> Program:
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
            assembler = _Assembler(declared, texts)
            sections = assembler.ground_sections(invariants_end=invariants == "end")
            return assembler.assemble(sections, horizon)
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


class _Assembler:
    """Grounds into `graph`, and then copies what is needed to `final`, with actions as settings."""

    def __init__(self, declared: Declarations, texts: Sequence[Text]) -> None:
        self.declared = declared
        self.progress = Progress(declared.instance.name)
        self.grounder = Grounder(declared, self.progress)
        self.graph = self.grounder.graph
        self.final = Graph()
        self.encoding = Encoding(declared, self.final)
        self.lines = {text.file: text.contents.split("\n") for text in texts}
        self.variables: list[Variable] = []
        self.actions: dict[int, ActionFluent] = {}  # by node

    def ground_sections(self, invariants_end: bool) -> _Sections:
        graph = self.graph
        domain = self.declared.domain
        checks = self.grounder.checks
        ground_reward = self.grounder.lift_whole(domain.sections["reward"], REAL)
        self._make_variables()
        self._make_actions()
        is_over = self._termination()
        invariants = self._conditions(domain.entries("invariants"), STATE)
        if invariants_end:
            is_over = graph.any((is_over, self._broken_invariant(invariants)))
        else:
            for holds, _, description in invariants:
                message = f"{_INVARIANT_ADVICE}: a state breaks {description}"
                checks.append(Check(graph.negate(holds), message))
        constraints = domain.entries("preconds") + domain.entries("constraints")
        rules = self._conditions(constraints, STATE | ACTION)
        successors = self._successors()
        reward, of_reward = ground_reward()
        reward_checks = range(len(checks) - len(of_reward), len(checks))
        return _Sections(is_over, invariants, rules, successors, reward, reward_checks)

    def assemble(self, sections: _Sections, horizon: int) -> Program:
        final = self.final
        self.progress.report("finding the legal actions")
        initial = [variable.initial for variable in self.variables]
        dynamics = Dynamics(initial, sections.successors, horizon)
        known = [condition.holds for condition in sections.rules + sections.invariants]
        bounds = action_bounds(self.graph, self.actions, known, dynamics)
        real_ends = real_bounds(self.graph, self.actions, known)

        copies = self._copy(sections, bounds, real_ends)
        successors = [copies[node] for node in sections.successors]
        reward = copies[sections.reward]
        checks, reward_checks = self._final_checks(copies, sections.reward_checks)
        effects = [*successors, reward]
        rules = []
        for condition in sections.rules:
            failures = [copies[check.fails] for check in condition.checks]
            holds = _waived(final, copies[condition.holds], failures)
            rules.append(Rule(holds, condition.description))
            effects += failures
        rules += self._concurrency()

        of_settings = [rule.holds for rule in rules]
        reals = None
        if real_ends:
            for holds, description in rules:
                require(not ties_reals(final, holds), f"{description}: {_EQUATION_ADVICE}")
            fluents = [
                Real(self.actions[node].name, self.actions[node].default, copies[low], copies[high])
                for node, (low, high) in real_ends.items()
            ]
            of_settings, reals = split_rules(final, fluents, of_settings)
            effects.append(reals.check)
        return Program(
            graph=final,
            symbols=self.declared.symbols,
            variables=self.variables,
            settings=self.encoding.names,
            successors=successors,
            reward=reward,
            reward_place=self.declared.domain.places["reward"],
            mean_reward=mean(final, reward),
            is_over=copies[sections.is_over],
            checks=checks,
            reward_checks=reward_checks,
            rules=rules,
            candidates=find_candidates(final, self.encoding.settings, of_settings, effects),
            reals=reals,
        )

    def _make_variables(self) -> None:
        declared = self.declared
        for fluent, arguments in declared.ground("state-fluent"):
            self._make_leaf(fluent, arguments, "state", len(self.variables))
            variable = Variable(
                name=declared.name_of(fluent.name, arguments),
                family=fluent.name,
                kind=kind_of(fluent.type),
                members=declared.types.get(fluent.type, ()),
                default=declared.defaults.get(fluent.name),
                initial=declared.value_of(fluent, arguments),
            )
            self.variables.append(variable)

    def _make_actions(self) -> None:
        declared = self.declared
        for fluent, arguments in declared.ground("action-fluent"):
            node = self._make_leaf(fluent, arguments, "action", len(self.actions))
            name = declared.name_of(fluent.name, arguments)
            default = declared.value_of(fluent, arguments)
            self.actions[node] = ActionFluent(name, fluent, kind_of(fluent.type), default)

    def _make_leaf(self, fluent: Fluent, arguments: tuple[int, ...], op: str, index: int) -> int:
        kind = kind_of(fluent.type)
        span = (0, 1) if kind == BOOL else (-math.inf, math.inf)
        if members := self.declared.types.get(fluent.type):
            span = min(members), max(members)
        reads = STATE if op == "state" else ACTION
        node = self.graph.node(op, kind, (), index, span, reads)
        self.grounder.leaves[fluent.name, arguments] = node
        return node

    def _termination(self) -> int:
        expressions = self.declared.domain.entries("terminals")
        horizon = self.declared.instance.sections.get("horizon")
        if isinstance(horizon, Expression):  # terminate-when
            expressions.append(horizon)
        endings = self._conditions(expressions, STATE)
        return self.graph.any([self._surely(ending.holds, ending) for ending in endings])

    def _successors(self) -> list[int]:
        successors: list[int] = []
        for fluent, arguments in self.declared.ground("state-fluent"):
            self.progress.report(f"{len(successors):,} of {len(self.variables):,} state variables")
            successor, _ = self.grounder.defined(fluent, arguments)
            successors.append(successor)
        if self.variables and self.variables[-1].name == FIRST_STEP:
            successors.append(FALSE)
        return successors

    def _conditions(self, expressions: list[Expression], may_read: int) -> list[_Condition]:
        conditions = []
        for expression in expressions:
            ground_condition = self.grounder.lift_whole(expression, BOOL)
            holds, checks = ground_condition()
            reads = self.graph[holds].reads
            place = expression.place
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
        graph = self.graph
        failures = [check.fails for check in condition.checks]
        are_sound = [graph.negate(fails) for fails in failures if not graph[fails].reads & ~STATE]
        return graph.all((ends, *are_sound))

    def _broken_invariant(self, invariants: list[_Condition]) -> int:
        """Return whether an invariant ends the episode.

        pyRDDLGym tests the invariants after each step, and so never in the initial state. If that
        state breaks one, a variable of our own tells it from a later visit to the same state.
        """
        graph = self.graph
        variables = self.variables
        breaches = [self._surely(graph.negate(rule.holds), rule) for rule in invariants]
        is_broken = graph.any(breaches)
        (starts_broken,) = evaluate(graph, [is_broken], lambda leaf: variables[leaf.detail].initial)
        if not starts_broken:
            return is_broken
        is_first = graph.node("state", BOOL, (), len(variables), reads=STATE)
        variables.append(Variable(FIRST_STEP, FIRST_STEP, BOOL, (), False, True))
        return graph.all((is_broken, graph.negate(is_first)))

    def _quote(self, place: Place) -> str:
        line = " ".join(self.lines[place.file][place.line - 1].split())
        more = " ..." if len(line) > 100 or not line.endswith(";") else ""
        return f"`{line[:100]}{more}` ({place})"

    def _copy(
        self, sections: _Sections, bounds: dict[int, Bounds], real_ends: dict[int, tuple[int, int]]
    ) -> dict[int, int]:
        """Copy all that a program needs to the final graph, and return each node's copy."""
        graph = self.graph
        final = self.final
        encoded = {}
        for node, action in self.actions.items():
            if action.kind != REAL:
                encoded[node] = self.encoding.add_discrete(action, bounds[node])
        for node in real_ends:
            encoded[node] = self.encoding.add_real(self.actions[node])
        self.grounder.checks += self.encoding.checks

        def replace(number: int, args: list[int]) -> int | None:
            # A product is far faster. It may round differently, so other instances keep `pow`.
            if real_ends and graph[number].detail == "pow" and args[1] == final.number(2.0):
                return final.multiply(args[0], args[0])
            return encoded.get(number)

        roots = [*sections.successors, sections.reward, sections.is_over]
        roots += [rule.holds for rule in sections.rules]
        roots += [end for ends in real_ends.values() for end in ends]
        roots += [check.fails for check in self.grounder.checks]
        return transplant(graph, final, roots, replace)

    def _final_checks(
        self, copies: dict[int, int], of_reward: range
    ) -> tuple[list[Check], dict[int, int]]:
        """Return a program's `checks` and `reward_checks`, without those that never fail."""
        final = self.final
        checks: list[Check] = []
        reward_checks = {}
        for index, check in enumerate(self.grounder.checks):
            fails = copies[check.fails]
            if fails == FALSE:
                continue
            probability = mean(final, fails) if index in of_reward else None
            if probability is not None:
                reward_checks[len(checks)] = final.compare("lt", final.number(0.0), probability)
            checks.append(Check(fails, check.message))
        return checks, reward_checks

    def _concurrency(self) -> list[Rule]:
        """Return max-nondef-actions as a rule, if it is set."""
        instance = self.declared.instance
        most = instance.sections.get("max_nondef_actions")
        if not isinstance(most, int):
            return []
        holds = self.encoding.moves_at_most(most)
        return [Rule(holds, self._quote(instance.places["max_nondef_actions"]))]


def _waived(graph: Graph, holds: int, failures: list[int]) -> int:
    """Let an action pass the parts of a precondition in which it meets an error.

    Otherwise a comparison with NaN would make the action illegal, and no step would report it. An
    error that does not depend on the action needs none of this, since every step reports it.
    """
    by_setting = defaultdict[int, list[int]](list)
    for fails in failures:
        if graph[fails].reads & DRAWS:
            continue
        errors = graph[fails].args if graph[fails].op == "or" else (fails,)
        for error in errors:
            for number in graph.below([error], ACTION):
                if graph[number].op == "setting":
                    by_setting[number].append(error)
    if not by_setting:
        return holds
    parts = []
    for part in conjuncts(graph, holds):
        below = graph.below([part])
        options = [part]
        if any(graph[number].can_be_nan or graph[number].op == "call" for number in below):
            options += [error for number in below for error in by_setting.get(number, ())]
        parts.append(graph.any(options))
    return graph.all(parts)
