"""Gumbel search, which improves on its priors even with very few trials.

The root shares the trials out by sequential halving: each phase tries the remaining actions equally
often, and drops the worse half. Below the root, visits follow an improved policy, which is the
priors tilted by the Q-values. An untried action's Q-value is completed by a mix of the node's
estimate and the other actions' values.

Source: Danihelka et al., *Policy Improvement by Planning with Gumbel* (ICLR 2022).
"""

import math
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from domains.compiled.calls import as_array
from domains.compiled.jit import compiled, inlined, kernel
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats
from domains.core.errors import require
from domains.core.problem import Problem
from planners.core.options import Amount, Count
from planners.core.setup import Setup
from planners.mcts.parts import Actions, SearchNode, inverse_spread, mean_q, q_range, view_of
from planners.mcts.planner import Parts, TreePlanner, TreePolicy
from planners.search.graph import NONE
from planners.search.policy import SearchPolicy
from planners.search.state import Search

_FIRST_VISITS = 50  # Q-values weigh as if the most visited action had so many more


class Tilt(NamedTuple):
    """How Q-values tilt a node's priors. A bonus is added to a logarithm, and is 0 for the best."""

    least_q: float
    slope: float
    untried_bonus: float
    untried_factor: float  # its exponential


@dataclass(frozen=True, kw_only=True)
class Gumbel(TreePlanner):
    """Gumbel search. Without a guide's priors, all actions have the same.

    Args:
        considered: The most actions that the root tries: those with the best priors.
        value_scale: How much Q-values count beside the priors.
        noise: For training: the scale of the Gumbel noise at the root. The paper takes 1.
        force_after: The paper's rule never returns to an action that once looked bad. So from this
            many visits of a node below the root, an action gets at least the square root of its
            prior's share of the further ones, and the search converges.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Gumbel
        >>> agent = Agent(Sailing(5), Gumbel(considered=4))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    considered: Annotated[Count, Field(ge=1)] = 16
    value_scale: Amount = 0.1
    noise: Amount = 0.0
    force_after: Count = 256

    def __post_init__(self) -> None:
        super().__post_init__()
        require(not self.reuse, "sequential halving cannot reuse a graph")

    def idle_options(self) -> set[str]:
        return super().idle_options() | {"reuse"}

    def _parts(self) -> Parts:
        return Parts(gumbel, mean_q, best_survivor)

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        draw_noise = self._draw_noise if self.noise else None
        policy = GumbelPolicy(self._settings(problem), setup, draw_noise)
        policy.value_scale = self.value_scale
        return self._assemble(policy)

    def _draw_noise(self, rng: np.random.Generator, count: int) -> NDArray[np.float64]:
        return rng.gumbel(0.0, self.noise, count)


class GumbelPolicy(TreePolicy):
    value_scale: float

    def _improved_policy(self, visits: NDArray[np.int32]) -> NDArray[np.float64]:
        weights = np.zeros(len(visits))
        _write_weights(self.search, self.view, self.value_scale, weights)
        return weights / weights.sum()


@kernel
def _write_weights(search: Search, node: SearchNode, value_scale: float, weights: Floats) -> None:
    actions = as_array(*view_of(node, search, search.root))
    tilt = _tilt(node, actions, value_scale)
    for index in range(len(actions)):
        weights[index] = _weight(actions[index], tilt)


@compiled
@inlined
def gumbel(
    node: SearchNode,
    actions: Actions,
    rng: Rng,
    considered: int,
    value_scale: float,
    force_after: int,
) -> int:
    if node.is_root:
        return _halve(node, actions, min(considered, len(actions)), value_scale)
    tilt = _tilt(node, actions, value_scale)
    total = 0.0
    for action in actions:
        total += _weight(action, tilt)
    chosen = 0
    best = -np.inf
    for index in range(len(actions)):
        action = actions[index]
        if (action.visits + 1.0) ** 2 <= action.prior * (node.visits - force_after):
            return index
        wanted = _weight(action, tilt) / total
        lag = wanted - action.visits / (node.visits + 1)
        if lag > best:
            chosen = index
            best = lag
    return chosen


@compiled
def best_survivor(node: SearchNode, actions: Actions, rng: Rng, value_scale: float) -> int:
    return _best_with(node, actions, _most_visits(actions), value_scale)


@compiled
def _halve(node: SearchNode, actions: Actions, considered: int, value_scale: float) -> int:
    """Go on with the present round, in which actions get their next visit, or begin another."""
    visits = _most_visits(actions)
    served = 0
    for action in actions:
        if action.visits == visits:
            served += 1
    chosen = NONE
    if visits and served < _actions_in_round(node, visits - 1, considered):
        chosen = _best_with(node, actions, visits - 1, value_scale)
    return _best_with(node, actions, visits, value_scale) if chosen == NONE else chosen


@compiled
def _actions_in_round(node: SearchNode, number: int, considered: int) -> int:
    """Each phase has an equal share of the budget, and half as many actions as the last."""
    phases = math.ceil(math.log2(considered))
    if not node.trials:
        return max(2, considered >> int(phases * node.progress))
    while considered > 2:
        number -= max(1, node.trials // (phases * considered))
        if number < 0:
            break
        considered = max(2, considered // 2)
    return considered


@compiled
def _best_with(node: SearchNode, actions: Actions, visits: int, value_scale: float) -> int:
    """Return the root's best action among those with so many visits, or NONE."""
    tilt = _tilt(node, actions, value_scale)
    chosen = NONE
    best = -np.inf
    for index in range(len(actions)):
        action = actions[index]
        if action.visits == visits:
            score = node.noise[index] + math.log(np.float64(action.prior)) + _bonus(action, tilt)
            if score > best:
                chosen = index
                best = score
    return chosen


@compiled
@inlined
def _most_visits(actions: Actions) -> int:
    most = 0
    for action in actions:
        most = max(most, action.visits)
    return most


@compiled
@inlined
def _tilt(node: SearchNode, actions: Actions, value_scale: float) -> Tilt:
    priors = 0.0
    weighted = 0.0
    has_untried = False
    for action in actions:
        if action.visits:
            priors += action.prior
            weighted += action.prior * action.q
        else:
            has_untried = True
    mixed = node.estimate
    if priors:
        mixed = (mixed + node.visits * weighted / priors) / (node.visits + 1)
    least, most = q_range(actions, np.inf, -np.inf)
    if has_untried:
        least = min(least, mixed)
        most = max(most, mixed)
    slope = value_scale * (_FIRST_VISITS + _most_visits(actions)) * inverse_spread(least, most)
    untried_bonus = slope * (least - mixed) if has_untried else 0.0
    return Tilt(least, slope, untried_bonus, math.exp(untried_bonus))


@compiled
@inlined
def _bonus(action: Any, tilt: Tilt) -> float:
    return tilt.slope * (tilt.least_q - action.q) if action.visits else tilt.untried_bonus


@compiled
@inlined
def _weight(action: Any, tilt: Tilt) -> float:
    """Return an action's weight in the improved policy."""
    return action.prior * (math.exp(_bonus(action, tilt)) if action.visits else tilt.untried_factor)
