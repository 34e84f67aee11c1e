"""Maximum-entropy tree search (MENTS).

A node's value is a soft minimum of its Q-values. A trial draws its action from the matching softmax
policy, mixed with a uniform one whose share falls with the visits. That rule is called E2W.

Source: Xiao et al., *Maximum Entropy Monte-Carlo Planning* (NeurIPS 2019).
"""

import math
from dataclasses import dataclass

import numpy as np

from domains.compiled.jit import compiled, inlined
from domains.compiled.rng import Rng
from planners.core.options import Amount, Positive, Share
from planners.mcts.parts import Actions, SearchNode, inverse_spread, q_range
from planners.mcts.planner import Parts, TreePlanner


@dataclass(frozen=True, kw_only=True)
class Ments(TreePlanner):
    """Maximum-entropy tree search. A guide's priors weigh the terms of its soft minimum.

    The paper has `relative=False` and `cooling=0`. It then converges to soft values, whose policy
    need not be optimal, and its temperature must suit the problem's costs.

    Args:
        temperature: How soft the minimum is.
        relative: Whether the temperature is a share of the range of a node's Q-values.
        cooling: The temperature is divided by a node's visits to this power.
        epsilon: After n visits, a uniform action is drawn with a probability of this, times the
            number of actions, over ln(n + 1).

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Ments
        >>> agent = Agent(Sailing(5), Ments(temperature=0.1))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    temperature: Positive = 0.3
    relative: bool = True
    cooling: Share = 0.25
    epsilon: Amount = 0.1

    def _parts(self) -> Parts:
        return Parts(e2w, soft_minimum)


@compiled
@inlined
def e2w(
    node: SearchNode,
    actions: Actions,
    rng: Rng,
    temperature: float,
    relative: bool,
    cooling: float,
    epsilon: float,
) -> int:
    """An untried action counts as the best so far."""
    if rng.uniform() * math.log(node.visits + 2) < epsilon * len(actions):
        return rng.below(len(actions))
    least, sharpness = _sharpness(node, actions, temperature, relative, cooling)
    chosen = 0
    total = 0.0
    for index in range(len(actions)):
        action = actions[index]
        weight = action.prior * (math.exp((least - action.q) * sharpness) if action.visits else 1.0)
        total += weight
        if rng.uniform() * total < weight:
            chosen = index
    return chosen


@compiled
@inlined
def soft_minimum(
    node: SearchNode, actions: Actions, rng: Rng, temperature: float, relative: bool, cooling: float
) -> float:
    least, sharpness = _sharpness(node, actions, temperature, relative, cooling)
    total = 0.0
    for action in actions:
        if action.visits:
            total += len(actions) * action.prior * math.exp((least - action.q) * sharpness)
    return least - math.log(total) / sharpness if sharpness else least


@compiled
@inlined
def _sharpness(
    node: SearchNode, actions: Actions, temperature: float, relative: bool, cooling: float
) -> tuple[float, float]:
    """Return the least Q-value, and one over the temperature. That is 0 if there is no range."""
    least, most = q_range(actions, np.inf, -np.inf)
    scale = inverse_spread(least, most) if relative else 1.0
    return least, scale * float(node.visits) ** cooling / temperature
