"""UCT, the usual form of Monte Carlo tree search (MCTS), and its variants.

A trial walks down from the root. At each node it picks an action by the UCB1 rule, which weighs a
low mean cost against few visits, and samples a successor. It values the first new node by a
rollout, and passes the cost back up. MaxUCT, UCT*, UCTB and UCTO differ only in the backup, the
exploration constant, the first values and the length of a trial.

Sources: Kocsis and Szepesvari, *Bandit Based Monte-Carlo Planning* (ECML 2006), as in figure 2 of
Bonet and Geffner (AAAI 2012); Keller and Helmert (ICAPS 2013) for MaxUCT and UCT*; Eyerich, Keller
and Helmert (AAAI 2010) for UCTB and UCTO.
"""

import math
from collections.abc import Set
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from domains.compiled.jit import compiled, inlined
from domains.compiled.pointers import pick
from domains.compiled.rng import Rng
from domains.core.errors import require
from domains.core.features import LISTED, Feature
from domains.core.problem import Problem
from planners.core.options import Amount, Count, Share
from planners.core.setup import Setup
from planners.custom.named import NamedCode, is_code, parameters_of
from planners.mcts.parts import Actions, SearchNode, least_q
from planners.mcts.planner import Parts, TreePlanner, TreePolicy
from planners.mcts.tree import BELLMAN, MAX, MEAN, SAMPLE, VALUES, Tree, Untried
from planners.mcts.widening import WideningTree
from planners.search.policy import SearchPolicy

Scale = Literal["q", "one", "root_mean"]
OWN_Q, CONSTANT, ROOT_MEAN = range(3)
_UPDATES = {"sample": SAMPLE, "mean": MEAN, "max": MAX, "bellman": BELLMAN}

_CONFIDENCE = np.sqrt(2 * np.log(np.arange(4096).clip(min=1)))  # by visits
_BARRIER = np.array([0.0, np.inf])


@dataclass(frozen=True, kw_only=True)
class Uct(TreePlanner):
    """UCT, the usual form of Monte Carlo tree search (MCTS). An iteration is one trial.

    Args:
        backup: What a trial passes up: the updated "mean" Q-value, as in the program of Bonet and
            Geffner; its own "sample", as in their paper; or the best Q-value, with outcomes
            weighted by visits ("max", MaxUCT) or by probability ("bellman", UCT*, which also
            labels solved nodes). Or a function of your own that gives a node's value.
        exploration: The exploration constant is this times the `scale`.
        scale: The action's own absolute "q", or "one", or the "root_mean" cost.
        prior_visits: Each action starts with so many visits at its optimistic value.
        trial: Whether a trial stops at its "first_new" node, or adds nodes "to_the_end".
        untried: Which untried action goes next: a "random" one, the "first" or the "last" by the
            model's numbering, the "cheapest", the one with the best "optimistic" value, or one
            that reaches a "goal" in a sampled step. Ties are broken at random.
        widen_actions: For continuous actions: after n visits, a node has n to this power of them,
            rounded up. With 0 it has the model's fixed sample.
        widen_outcomes: After n visits, an action has sampled n to this power of its outcomes, and
            has revisited those at its other visits. With 0 it samples at every visit.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Uct
        >>> agent = Agent(Sailing(5), Uct(exploration=0.5, backup="max"))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    backup: Literal["mean", "sample", "max", "bellman"] | NamedCode = "mean"
    exploration: Amount = 1.0
    scale: Scale = "q"
    prior_visits: Annotated[Count, Field(le=10_000)] = 0
    trial: Literal["first_new", "to_the_end"] = "first_new"
    untried: Untried = "random"
    widen_actions: Share = 0.0
    widen_outcomes: Share = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.trial == "to_the_end":
            require(not self.guide, "trial=to_the_end has no leaves for a guide to value")
        if not self._can_batch():
            require(self.leaf_batch <= 1, "leaf_batch goes with neither widening nor to_the_end")

    def idle_options(self) -> set[str]:
        idle = {"untried"} if self.widen_actions else set()
        if self.select:
            idle |= {"exploration", "scale"} - parameters_of(self.select).keys()
        return super().idle_options() | idle

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        needs = super().needs(offered)
        if self.widen_actions:
            needs.add(Feature.CONTINUOUS)
        if self.backup == "bellman":
            needs |= LISTED
        return needs

    def _uses_minmin(self) -> bool:
        return super()._uses_minmin() or self.prior_visits > 0 or self.untried == "optimistic"

    def _uses_priors(self) -> bool:
        """A guide's priors would add a node's actions before these options could shape them."""
        shapes_actions = self.widen_actions or self.prior_visits or self.untried != "random"
        return bool(self.select) and not shapes_actions

    def _widens(self) -> bool:
        return bool(self.widen_actions or self.widen_outcomes)

    def _can_batch(self) -> bool:
        return not self._widens() and self.trial != "to_the_end"

    def _parts(self) -> Parts:
        return Parts(ucb1, least_q)

    def _part_options(self) -> dict[str, Any]:
        return vars(self) | {"scale": get_args(Scale).index(self.scale)}

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        settings = self._settings(problem)._replace(lists_actions=not self.widen_actions)
        has_parts = any(is_code(vars(self)[option]) for option in self.code_options)
        fields: dict[str, Any] = {
            "update": VALUES if is_code(self.backup) else _UPDATES[str(self.backup)],
            "values_root": has_parts or self.leaf_batch > 1,
            "prior_visits": self.prior_visits,
            "untried": get_args(Untried).index(self.untried),
            "to_the_end": self.trial == "to_the_end",
        }
        if self._widens():
            fields["action_power"] = self.widen_actions
            fields["outcome_power"] = self.widen_outcomes or 1.0
            fields["least_batch"] = fields["most_batch"] = 1
        kind = WideningTree if self._widens() else Tree
        return self._assemble(TreePolicy(settings, setup), kind, **fields)


@compiled
@inlined
def ucb1(node: SearchNode, actions: Actions, rng: Rng, exploration: float, scale: int) -> int:
    """Pick an untried action, or else the one with the least Q - C sqrt(2 ln N(s) / N(a, s))."""
    visits = node.visits
    if visits < len(actions):
        return visits
    if visits < len(_CONFIDENCE):
        bonus = exploration * _CONFIDENCE[visits]
    else:
        bonus = exploration * math.sqrt(2.0 * math.log(visits))
    if scale == OWN_Q:
        chosen, least = _least_bound(actions, bonus, 0.0)
        if least > 0.0:
            return chosen
        # A Q of zero would never be explored again, so all borrow the largest magnitude.
        largest = 0.0
        for action in actions:
            largest = max(largest, abs(action.q))
        bonus *= largest if largest > 0.0 else 1.0
    elif scale == ROOT_MEAN:
        bonus *= abs(node.root_mean)
    return _least_bound(actions, 0.0, bonus)[0]


@compiled
@inlined
def _least_bound(actions: Actions, relative: float, absolute: float) -> tuple[int, float]:
    """Return the unsolved action with the least confidence bound, and the least Q."""
    chosen = 0
    least_bound = np.inf
    least = np.inf
    for index in range(len(actions)):
        action = actions[index]
        bound = action.q - (relative * action.q + absolute) * action.inverse_sqrt_visits
        bound += _BARRIER[np.int64(action.solved)]  # a branch here could not be predicted
        chosen = pick(bound < least_bound, index, chosen)
        least_bound = min(least_bound, bound)
        least = min(least, action.q)
    return chosen, least
