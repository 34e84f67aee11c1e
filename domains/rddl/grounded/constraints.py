"""The structure of the legal actions, read from the constraints.

A setting is one action fluent at one value other than its default, and an action is a set of
settings. A candidate takes at most one allowed setting from each group, within one budget, as in a
multiple-choice knapsack. Candidates can be counted and numbered without listing them. Every legal
action is a candidate, and `Candidates.check` tests the constraints that this structure leaves out.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domains.rddl.grounded.analysis import Linear, influence, linear_form
from domains.rddl.grounded.graph import FALSE, REAL, TRUE, Graph
from domains.rddl.grounded.nodes import ACTION, DRAWS, STATE

_MAX_BUDGET = 256  # a larger one is counted in coarser units
_SLACK = 1e-9


class Group(NamedTuple):
    """Settings of which an action holds at most one, or exactly one if `is_required`."""

    settings: tuple[int, ...]
    is_required: bool = False


@dataclass(frozen=True)
class Candidates:
    """A superset of the legal actions. Of its nodes, only `check` reads the action.

    Attributes:
        groups: A partition of the settings that are ever allowed.
        prices: How much of the budget each setting uses.
        max_budget: The largest budget of any state.
        budget: The node of a state's budget, which is negative where no action is legal.
        allowed: For each setting, the node that says whether a legal action may hold it.
        needed: For each setting, the node that says whether every legal action holds it.
        useful: For each setting, a node that is false only if an action is as good and as legal
            without that setting.
        check: The node that says whether a candidate is legal.
        is_fixed: Whether the same actions are legal in every state.
    """

    groups: list[Group]
    prices: list[int]
    max_budget: int
    budget: int
    allowed: list[int]
    needed: list[int]
    useful: list[int]
    check: int
    is_fixed: bool

    def most(self, *, useful_only: bool) -> int:
        """Return an upper bound on the number of a state's candidates."""
        totals = [1] * (self.max_budget + 1)  # by the budget that is left
        for group in self.groups:
            options = Counter(  # by price
                self.prices[setting]
                for setting in group.settings
                if not useful_only or self.useful[setting] != FALSE
            )
            if not group.is_required:
                options[0] += 1
            totals = [
                sum(
                    count * totals[left - price]
                    for price, count in options.items()
                    if price <= left
                )
                for left in range(len(totals))
            ]
        return totals[-1]


class _Limit(NamedTuple):
    """The constraint that the weights of an action's settings add up to `bound` at most."""

    weights: dict[int, float]
    bound: int
    is_exact: bool  # the constraint says that they add up to exactly `bound`


def conjuncts(graph: Graph, root: int) -> Iterator[int]:
    """Split a condition into the smallest conditions that must all hold."""
    pending = [root]
    while pending:
        number = pending.pop()
        node = graph[number]
        acting = [arg for arg in node.args if graph[arg].reads & ACTION]
        if node.op == "and":
            pending += reversed(node.args)
        elif node.op == "not" and graph[node.args[0]].op in ("and", "or"):
            inner = graph[node.args[0]]
            join = graph.all if inner.op == "or" else graph.any
            pending.append(join(map(graph.negate, inner.args)))
        elif node.op == "or" and len(acting) == 1:
            others = [arg for arg in node.args if arg != acting[0]]
            for part in conjuncts(graph, acting[0]):
                yield graph.any((*others, part))
        elif number != TRUE:
            yield number


def inequalities(graph: Graph, conjunct: int) -> list[Linear]:
    """Return linear forms that the conjunct keeps at or below zero."""
    node = graph[conjunct]
    is_negated = node.op == "not"
    if is_negated:
        node = graph[node.args[0]]
    if node.op not in ("le", "lt", "eq") or (node.op == "eq" and is_negated):
        return []
    left, right = node.args
    sign = -1 if is_negated else 1
    form = linear_form(graph, [(sign, left), (-sign, right)])
    if node.op == "eq":
        return [form, linear_form(graph, [(-1, left), (1, right)])]
    is_strict = node.op == ("le" if is_negated else "lt")
    if is_strict and graph[left].kind != REAL:
        return [Linear(form.factors, form.offset + 1)]
    return [form]


def find_candidates(
    graph: Graph, fluents: Sequence[Sequence[int]], rules: Sequence[int], effects: Sequence[int]
) -> Candidates:
    """Derive the candidates from the constraints.

    Args:
        graph: The graph that holds all the nodes.
        fluents: The nodes of each action fluent's settings.
        rules: The conditions that a legal action meets.
        effects: The next state and the reward. A setting that cannot affect them is not useful.

    Returns:
        The candidates.
    """
    settings = [setting for fluent in fluents for setting in fluent]
    constraints = _Constraints(graph, len(settings))
    for rule in rules:
        for conjunct in conjuncts(graph, rule):
            constraints.add(conjunct)
    allowed = constraints.allowed()
    usable = {setting for setting, guard in enumerate(allowed) if guard != FALSE}
    of_limits = [_as_group(graph, limit, usable) for limit in constraints.limits]
    exclusive = [group for group in of_limits if group is not None]
    exclusive += _cliques(constraints.conflicts)
    of_fluents = [Group(tuple(graph[setting].detail for setting in fluent)) for fluent in fluents]
    groups = _partition(exclusive, of_fluents, usable)
    prices, budget = _budget(graph, groups, constraints.limits, len(settings))
    conditions = influence(graph, [*effects, *constraints.demanding], ACTION | DRAWS)
    return Candidates(
        groups=groups,
        prices=prices,
        max_budget=max(0, int(graph[budget].high)),
        budget=graph.select(graph.all(constraints.of_state), budget, graph.number(-1)),
        allowed=allowed,
        needed=[graph.any(needs) for needs in constraints.needs],
        useful=[
            graph.all((guard, conditions.get(setting, FALSE)))
            for setting, guard in zip(settings, allowed, strict=True)
        ],
        check=graph.all(constraints.checked),
        is_fixed=not any(graph[rule].reads & STATE for rule in rules),
    )


class _Constraints:
    """Conjuncts, sorted by what they say about the settings.

    Attributes:
        guards: For each setting, the conditions without which no legal action holds it.
        needs: For each setting, the conditions under which every legal action holds it.
        conflicts: For each setting, those that exclude it.
        limits: The conjuncts that limit a weighted sum of settings.
        of_state: Those that read no setting.
        checked: Those that a candidate may still break.
        demanding: Those that an action may break by losing a setting.
    """

    def __init__(self, graph: Graph, setting_count: int) -> None:
        self.graph = graph
        self.guards = [[TRUE] for _ in range(setting_count)]
        self.needs = [[FALSE] for _ in range(setting_count)]
        self.conflicts = defaultdict[int, set[int]](set)
        self.limits: list[_Limit] = []
        self.of_state: list[int] = []
        self.checked: list[int] = []
        self.demanding: list[int] = []

    def add(self, conjunct: int) -> None:
        graph = self.graph
        read = [node for node in graph.below([conjunct], ACTION) if graph[node].op == "setting"]
        if not read:
            self.of_state.append(conjunct)
            return
        if len(read) == 1:
            holds_with = graph.substitute(conjunct, {read[0]: TRUE}, ACTION)
            holds_without = graph.substitute(conjunct, {read[0]: FALSE}, ACTION)
            setting = graph[read[0]].detail
            self.guards[setting].append(holds_with)
            self.needs[setting].append(graph.negate(holds_without))
            if holds_without == TRUE:
                return
        elif len(read) == 2 and conjunct == graph.any(map(graph.negate, read)):
            first = graph[read[0]].detail
            second = graph[read[1]].detail
            self.conflicts[first].add(second)
            self.conflicts[second].add(first)
        else:
            for form in inequalities(graph, conjunct):
                if limit := _limit(graph, conjunct, form):
                    self.limits.append(limit)
        self.checked.append(conjunct)
        if not _only_forbids(graph, conjunct):
            self.demanding.append(conjunct)

    def allowed(self) -> list[int]:
        """Return for each setting whether its guards hold, and it alone fits every limit."""
        graph = self.graph
        conditions = [list(guards) for guards in self.guards]
        for limit in self.limits:
            fits = {
                weight: graph.compare("le", graph.number(weight - _SLACK), limit.bound)
                for weight in set(limit.weights.values())
            }
            for setting, weight in limit.weights.items():
                conditions[setting].append(fits[weight])
        return [graph.all(of_setting) for of_setting in conditions]


def _only_forbids(graph: Graph, conjunct: int) -> bool:
    """Return whether removing a setting from an action can never break the conjunct."""
    node = graph[conjunct]
    forms = inequalities(graph, conjunct)
    if node.op == "or":
        acting = (graph.negate(arg) for arg in node.args if graph[arg].reads & ACTION)
        return all(graph[arg].op == "setting" for arg in acting)
    return len(forms) == 1 and all(
        graph[term].op == "setting" and factor > 0
        for term, factor in forms[0].factors.items()
        if graph[term].reads & ACTION
    )


def _limit(graph: Graph, conjunct: int, form: Linear) -> _Limit | None:
    """Read a linear form as a limit. Other terms of the action count at their least value."""
    weights = {}
    rest = [graph.number(-form.offset)]
    is_exact = graph[conjunct].op == "eq"
    for term, factor in form.factors.items():
        node = graph[term]
        if node.op == "setting" and factor > 0:
            weights[node.detail] = factor
        elif node.reads & ACTION:
            rest.append(graph.number(-min(factor * node.low, factor * node.high)))
            is_exact = False
        else:
            rest.append(graph.multiply(graph.number(-factor), term))
    return _Limit(weights, graph.add(rest), is_exact) if weights else None


def _as_group(graph: Graph, limit: _Limit, usable: set[int]) -> Group | None:
    """Return the settings of a limit as a group, if the limit has no room for two of them."""
    settings = tuple(sorted(limit.weights.keys() & usable))
    bound = graph[limit.bound]
    lightest_two = sorted(limit.weights[setting] for setting in settings)[:2]
    if sum(lightest_two) <= bound.high + _SLACK:
        return None
    return Group(settings, limit.is_exact and bound.low > _SLACK)


def _cliques(conflicts: dict[int, set[int]]) -> Iterator[Group]:
    """Find groups of settings that exclude each other pair by pair."""
    left = set(conflicts)
    while left:
        clique = []
        common = set(left)
        while common:
            clique.append(min(common))
            common &= conflicts[clique[-1]]
        left.difference_update(clique)
        if len(clique) > 1:
            yield Group(tuple(clique))


def _partition(exclusive: list[Group], of_fluents: list[Group], usable: set[int]) -> list[Group]:
    """Choose disjoint groups, preferring required and large ones. Keep each fluent's together."""
    siblings = {
        setting: usable.intersection(group.settings)
        for group in of_fluents
        for setting in group.settings
    }
    preferred = sorted(
        exclusive + of_fluents, key=lambda group: (not group.is_required, -len(group.settings))
    )
    left = set(usable)
    groups = []
    for group in preferred:
        free = left.intersection(group.settings)
        taken = tuple(sorted(setting for setting in free if siblings[setting] <= free))
        if taken:
            groups.append(Group(taken, group.is_required and taken == group.settings))
            left.difference_update(taken)
    return groups


def _budget(
    graph: Graph, groups: list[Group], limits: list[_Limit], setting_count: int
) -> tuple[list[int], int]:
    """Return the prices and the budget of the limit that binds the most groups.

    They are rounded to integers in a way that can only admit more candidates.
    """

    def heaviest(limit: _Limit) -> list[float]:
        weights = limit.weights
        return [max(weights.get(setting, 0) for setting in group.settings) for group in groups]

    def tightness(limit: _Limit) -> tuple[int, float]:
        bound_groups = sum(weight > 0 for weight in heaviest(limit))
        return bound_groups, -graph[limit.bound].high

    binding = [limit for limit in limits if sum(heaviest(limit)) > graph[limit.bound].low]
    if not binding:
        return [0] * setting_count, graph.number(0)
    limit = max(binding, key=tightness)
    most = max(min(graph[limit.bound].high, sum(heaviest(limit))), _SLACK)
    weights = limit.weights.values()
    is_whole = most <= _MAX_BUDGET and all(weight == int(weight) for weight in weights)
    scale = 1.0 if is_whole else _MAX_BUDGET / most
    prices = [
        min(math.floor(limit.weights.get(setting, 0) * scale), _MAX_BUDGET + 1)
        for setting in range(setting_count)
    ]
    capped = graph.call("min", limit.bound, graph.number(most))
    units = graph.plus(graph.multiply(capped, graph.number(scale)), graph.number(1e-6))
    return prices, graph.call("floor", graph.call("max", units, graph.number(-1)))
