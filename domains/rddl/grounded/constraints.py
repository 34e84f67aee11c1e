"""The structure of the legal actions, read from the constraints.

A setting is one action fluent at one value other than its default, and an action is a set of
settings. A candidate takes at most one allowed setting from each group, within one budget, as in a
multiple-choice knapsack. Candidates can be counted and numbered without listing them. Every legal
action is a candidate, and `Candidates.check` tests the constraints that this structure leaves out.
"""

import math
from collections import defaultdict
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
        totals = [1] * (self.max_budget + 1)
        for group in self.groups:
            counts = defaultdict[int, int](int, {0: not group.is_required})
            for setting in group.settings:
                counts[self.prices[setting]] += not useful_only or self.useful[setting] != FALSE
            totals = [
                sum(
                    count * totals[left - price] for price, count in counts.items() if price <= left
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
        node = graph[number := pending.pop()]
        acting = [arg for arg in node.args if graph[arg].reads & ACTION]
        if node.op == "and":
            pending += reversed(node.args)
        elif node.op == "not" and graph[node.args[0]].op in ("and", "or"):
            inner = graph[node.args[0]]
            join = graph.all if inner.op == "or" else graph.any
            pending.append(join(map(graph.negate, inner.args)))
        elif node.op == "or" and len(acting) == 1:
            others = [arg for arg in node.args if arg != acting[0]]
            yield from (graph.any((*others, part)) for part in conjuncts(graph, acting[0]))
        elif number != TRUE:
            yield number


def inequalities(graph: Graph, conjunct: int) -> list[Linear]:
    """Return linear forms that the conjunct keeps at or below zero."""
    node, sign = graph[conjunct], 1
    if node.op == "not":
        node, sign = graph[node.args[0]], -1
    if node.op not in ("le", "lt", "eq") or (node.op, sign) == ("eq", -1):
        return []
    left, right = node.args
    forms = [linear_form(graph, [(side, left), (-side, right)]) for side in (sign, -sign)]
    if node.op == "eq":
        return forms
    is_strict = (node.op == "lt") == (sign == 1) and graph[left].kind != REAL
    return [Linear(forms[0].factors, forms[0].offset + is_strict)]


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
    guards, needs = [[TRUE] for _ in settings], [[FALSE] for _ in settings]
    possible, checked, demanding, limits = [], [], [], list[_Limit]()
    conflicts = defaultdict[int, set[int]](set)
    for conjunct in (part for rule in rules for part in conjuncts(graph, rule)):
        read = [n for n in graph.below([conjunct], ACTION) if graph[n].op == "setting"]
        if not read:
            possible.append(conjunct)
            continue
        if len(read) == 1:
            on, off = (graph.substitute(conjunct, {read[0]: v}, ACTION) for v in (TRUE, FALSE))
            guards[graph[read[0]].detail].append(on)
            needs[graph[read[0]].detail].append(graph.negate(off))
            if off == TRUE:
                continue
        elif len(read) == 2 and conjunct == graph.any(map(graph.negate, read)):
            first, second = (graph[setting].detail for setting in read)
            conflicts[first].add(second)
            conflicts[second].add(first)
        else:
            limits += filter(
                None, (_limit(graph, conjunct, f) for f in inequalities(graph, conjunct))
            )
        checked.append(conjunct)
        if not _only_forbids(graph, conjunct):
            demanding.append(conjunct)

    for limit in limits:
        fits = {
            w: graph.compare("le", graph.number(w - _SLACK), limit.bound)
            for w in {*limit.weights.values()}
        }
        for setting, weight in limit.weights.items():
            guards[setting].append(fits[weight])
    allowed = [graph.all(guard) for guard in guards]
    usable = {setting for setting, guard in enumerate(allowed) if guard != FALSE}
    exclusive = [_as_group(graph, limit, usable) for limit in limits]
    own = [Group(tuple(graph[setting].detail for setting in fluent)) for fluent in fluents]
    groups = _partition([*filter(None, exclusive), *_cliques(conflicts)], own, usable)
    prices, budget = _budget(graph, groups, limits, len(settings))
    conditions = influence(graph, [*effects, *demanding], ACTION | DRAWS)
    return Candidates(
        groups=groups,
        prices=prices,
        max_budget=max(0, int(graph[budget].high)),
        budget=graph.select(graph.all(possible), budget, graph.number(-1)),
        allowed=allowed,
        needed=[graph.any(need) for need in needs],
        useful=[
            graph.all((guard, conditions.get(setting, FALSE)))
            for setting, guard in zip(settings, allowed, strict=True)
        ],
        check=graph.all(checked),
        is_fixed=not any(graph[rule].reads & STATE for rule in rules),
    )


def _only_forbids(graph: Graph, conjunct: int) -> bool:
    """Return whether removing a setting from an action can never break the conjunct."""
    node, forms = graph[conjunct], inequalities(graph, conjunct)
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
    weights, rest, is_exact = {}, [graph.number(-form.offset)], graph[conjunct].op == "eq"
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
    settings, bound = tuple(sorted(limit.weights.keys() & usable)), graph[limit.bound]
    if sum(sorted(limit.weights[setting] for setting in settings)[:2]) <= bound.high + _SLACK:
        return None
    return Group(settings, limit.is_exact and bound.low > _SLACK)


def _cliques(conflicts: dict[int, set[int]]) -> Iterator[Group]:
    """Find groups of settings that exclude each other pair by pair."""
    left = set(conflicts)
    while left:
        clique, common = [], set(left)
        while common:
            clique.append(min(common))
            common &= conflicts[clique[-1]]
        left.difference_update(clique)
        if len(clique) > 1:
            yield Group(tuple(clique))


def _partition(exclusive: list[Group], own: list[Group], usable: set[int]) -> list[Group]:
    """Choose disjoint groups, preferring required and large ones. Keep each fluent's together."""
    siblings = {
        setting: usable.intersection(group.settings) for group in own for setting in group.settings
    }
    left, groups = set(usable), []
    for group in sorted([*exclusive, *own], key=lambda g: (not g.is_required, -len(g.settings))):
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
        return [max(limit.weights.get(setting, 0) for setting in g.settings) for g in groups]

    binding = [limit for limit in limits if sum(heaviest(limit)) > graph[limit.bound].low]
    if not binding:
        return [0] * setting_count, graph.number(0)
    limit = max(binding, key=lambda one: (sum(map(bool, heaviest(one))), -graph[one.bound].high))
    most = max(min(graph[limit.bound].high, sum(heaviest(limit))), _SLACK)
    is_whole = most <= _MAX_BUDGET and all(w == int(w) for w in limit.weights.values())
    scale = 1.0 if is_whole else _MAX_BUDGET / most
    prices = [
        min(math.floor(limit.weights.get(setting, 0) * scale), _MAX_BUDGET + 1)
        for setting in range(setting_count)
    ]
    capped = graph.call("min", limit.bound, graph.number(most))
    units = graph.plus(graph.multiply(capped, graph.number(scale)), graph.number(1e-6))
    return prices, graph.call("floor", graph.call("max", units, graph.number(-1)))
