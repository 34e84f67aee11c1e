"""The shape of the legal actions, read from the constraints.

A switch is one action fluent at one value other than its default, and an action is a set of
switches. The constraints give candidates that can be counted and numbered without listing them:
at most one allowed switch from each group, within one budget. What else they demand is `check`.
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
    switches: tuple[int, ...]
    is_required: bool = False


@dataclass(frozen=True)
class Candidates:
    groups: list[Group]
    prices: list[int]  # by switch
    max_budget: int
    # These nodes read the state alone.
    budget: int  # negative where no action is legal
    allowed: list[int]
    needed: list[int]
    useful: list[int]  # where this is false, an action is as good and as legal without the switch
    check: int  # this one reads the action too
    is_fixed: bool  # the same actions are legal in every state

    def most(self, *, useful_only: bool) -> int:
        """How many candidates a state can have."""
        ways = [1] * (self.max_budget + 1)
        for group in self.groups:
            counts = defaultdict[int, int](int, {0: not group.is_required})
            for switch in group.switches:
                counts[self.prices[switch]] += not useful_only or self.useful[switch] != FALSE
            ways = [
                sum(count * ways[left - price] for price, count in counts.items() if price <= left)
                for left in range(len(ways))
            ]
        return ways[-1]


class _Limit(NamedTuple):
    """The weights of an action's switches add up to `bound` at most."""

    weights: dict[int, float]
    bound: int
    is_exact: bool  # the constraint is no more than an equation of the two


def conjuncts(graph: Graph, root: int) -> Iterator[int]:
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
    """Linear forms that the conjunct keeps at or below zero."""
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
    """`fluents` lists each action fluent's switches, as nodes."""
    switches = [switch for fluent in fluents for switch in fluent]
    guards, needs = [[TRUE] for _ in switches], [[FALSE] for _ in switches]
    possible, checked, demanding, limits = [], [], [], list[_Limit]()
    rivals = defaultdict[int, set[int]](set)
    for conjunct in (part for rule in rules for part in conjuncts(graph, rule)):
        read = [n for n in graph.below([conjunct], ACTION) if graph[n].op == "switch"]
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
            first, second = (graph[switch].detail for switch in read)
            rivals[first].add(second)
            rivals[second].add(first)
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
        for switch, weight in limit.weights.items():
            guards[switch].append(fits[weight])
    allowed = [graph.all(guard) for guard in guards]
    usable = {switch for switch, guard in enumerate(allowed) if guard != FALSE}
    exclusive = [_as_group(graph, limit, usable) for limit in limits]
    own = [Group(tuple(graph[switch].detail for switch in fluent)) for fluent in fluents]
    groups = _partition([*filter(None, exclusive), *_cliques(rivals)], own, usable)
    prices, budget = _budget(graph, groups, limits, len(switches))
    conditions = influence(graph, [*effects, *demanding], ACTION | DRAWS)
    return Candidates(
        groups=groups,
        prices=prices,
        max_budget=max(0, int(graph[budget].high)),
        budget=graph.select(graph.all(possible), budget, graph.number(-1)),
        allowed=allowed,
        needed=[graph.any(need) for need in needs],
        useful=[
            graph.all((guard, conditions.get(switch, FALSE)))
            for switch, guard in zip(switches, allowed, strict=True)
        ],
        check=graph.all(checked),
        is_fixed=not any(graph[rule].reads & STATE for rule in rules),
    )


def _only_forbids(graph: Graph, conjunct: int) -> bool:
    """Whether taking a switch away can never break it."""
    node, forms = graph[conjunct], inequalities(graph, conjunct)
    if node.op == "or":
        acting = (graph.negate(arg) for arg in node.args if graph[arg].reads & ACTION)
        return all(graph[arg].op == "switch" for arg in acting)
    return len(forms) == 1 and all(
        graph[term].op == "switch" and factor > 0
        for term, factor in forms[0].factors.items()
        if graph[term].reads & ACTION
    )


def _limit(graph: Graph, conjunct: int, form: Linear) -> _Limit | None:
    """Terms that are no priced switch are taken at their most lenient."""
    weights, rest, is_exact = {}, [graph.number(-form.offset)], graph[conjunct].op == "eq"
    for term, factor in form.factors.items():
        node = graph[term]
        if node.op == "switch" and factor > 0:
            weights[node.detail] = factor
        elif node.reads & ACTION:
            rest.append(graph.number(-min(factor * node.low, factor * node.high)))
            is_exact = False
        else:
            rest.append(graph.multiply(graph.number(-factor), term))
    return _Limit(weights, graph.add(rest), is_exact) if weights else None


def _as_group(graph: Graph, limit: _Limit, usable: set[int]) -> Group | None:
    """The switches of a limit, if it has no room for two."""
    switches, bound = tuple(sorted(limit.weights.keys() & usable)), graph[limit.bound]
    if sum(sorted(limit.weights[switch] for switch in switches)[:2]) <= bound.high + _SLACK:
        return None
    return Group(switches, limit.is_exact and bound.low > _SLACK)


def _cliques(rivals: dict[int, set[int]]) -> Iterator[Group]:
    """Switches that exclude each other pair by pair."""
    left = set(rivals)
    while left:
        clique, common = [], set(left)
        while common:
            clique.append(min(common))
            common &= rivals[clique[-1]]
        left.difference_update(clique)
        if len(clique) > 1:
            yield Group(tuple(clique))


def _partition(exclusive: list[Group], own: list[Group], usable: set[int]) -> list[Group]:
    """Required groups first, then large ones. A fluent's own switches are never parted."""
    siblings = {
        switch: usable.intersection(group.switches) for group in own for switch in group.switches
    }
    left, groups = set(usable), []
    for group in sorted([*exclusive, *own], key=lambda g: (not g.is_required, -len(g.switches))):
        free = left.intersection(group.switches)
        taken = tuple(sorted(switch for switch in free if siblings[switch] <= free))
        if taken:
            groups.append(Group(taken, group.is_required and taken == group.switches))
            left.difference_update(taken)
    return groups


def _budget(
    graph: Graph, groups: list[Group], limits: list[_Limit], switch_count: int
) -> tuple[list[int], int]:
    """The limit that binds the most groups, in whole units. Rounding only lets more through."""

    def dearest(limit: _Limit) -> list[float]:
        return [max(limit.weights.get(switch, 0) for switch in g.switches) for g in groups]

    binding = [limit for limit in limits if sum(dearest(limit)) > graph[limit.bound].low]
    if not binding:
        return [0] * switch_count, graph.number(0)
    limit = max(binding, key=lambda one: (sum(map(bool, dearest(one))), -graph[one.bound].high))
    most = max(min(graph[limit.bound].high, sum(dearest(limit))), _SLACK)
    is_whole = most <= _MAX_BUDGET and all(w == int(w) for w in limit.weights.values())
    scale = 1.0 if is_whole else _MAX_BUDGET / most
    prices = [
        min(math.floor(limit.weights.get(switch, 0) * scale), _MAX_BUDGET + 1)
        for switch in range(switch_count)
    ]
    capped = graph.call("min", limit.bound, graph.number(most))
    units = graph.plus(graph.multiply(capped, graph.number(scale)), graph.number(1e-6))
    return prices, graph.call("floor", graph.call("max", units, graph.number(-1)))
