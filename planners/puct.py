"""PUCT, the tree search of AlphaZero and MuZero.

A trial takes the action with the best sum of its Q-value and a bonus, which is in proportion to its
prior and falls with its visits. Q-values are scaled to the range among a node and its actions, and
an untried action counts as the worst. The most visited action is played.

Source: Schrittwieser et al., *Mastering Atari, Go, Chess and Shogi by Planning with a Learned
Model* (Nature 2020), appendix B.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, inlined
from domains.compiled.rng import Rng
from domains.core.problem import Problem
from planners.core.options import Amount, Positive, Share
from planners.core.setup import Setup
from planners.mcts.parts import Actions, SearchNode, inverse_spread, mean_q, q_range
from planners.mcts.planner import Parts, TreePlanner, TreePolicy
from planners.search.policy import SearchPolicy

_SLOW_GROWTH = 19652  # the visits after which the exploration constant has grown by ln 2


@dataclass(frozen=True, kw_only=True)
class Puct(TreePlanner):
    """PUCT, the tree search of AlphaZero. Without a guide's priors, all actions have the same.

    Args:
        exploration: The factor of the bonus.
        noise: For training: the share of the root's priors that is drawn from a Dirichlet
            distribution. AlphaZero takes 0.25.
        alpha: The parameter of that distribution. The smaller, the fewer actions get the noise.
        temperature: For training: play an action in proportion to its visits to the power of one
            over this. With 0, play the most visited.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Puct
        >>> agent = Agent(Sailing(5), Puct(exploration=2))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    exploration: Amount = 1.25
    noise: Share = 0.0
    alpha: Positive = 0.3
    temperature: Amount = 0.0

    def _parts(self) -> Parts:
        return Parts(puct, mean_q, most_visited)

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        draw_noise = self._draw_noise if self.noise else None
        return self._assemble(TreePolicy(self._settings(problem), setup, draw_noise))

    def _draw_noise(self, rng: np.random.Generator, count: int) -> NDArray[np.float64]:
        """Any number of these, divided by their sum, are a draw from a Dirichlet distribution."""
        return rng.standard_gamma(self.alpha, count) + np.finfo(float).tiny


@compiled
@inlined
def puct(node: SearchNode, actions: Actions, rng: Rng, exploration: float, noise: float) -> int:
    least, most = q_range(actions, node.value, node.value)
    scale = inverse_spread(least, most)
    visits = node.visits + 1  # with its visit as a leaf
    factor = math.sqrt(visits) * (exploration + math.log(1 + (visits + 1) / _SLOW_GROWTH))
    share = noise if node.is_root else 0.0
    total_noise = 0.0
    for index in range(len(actions) if share else 0):
        total_noise += node.noise[index]
    chosen = 0
    best = -np.inf
    for index in range(len(actions)):
        action = actions[index]
        prior = np.float64(action.prior)
        if share:
            prior += share * (node.noise[index] / total_noise - prior)
        gain = (most - action.q) * scale if action.visits else 0.0
        score = gain + factor * prior / (action.visits + 1)
        if score > best:
            chosen = index
            best = score
    return chosen


@compiled
def most_visited(node: SearchNode, actions: Actions, rng: Rng, temperature: float) -> int:
    """Ties go to the better Q-value. Gumbel noise on the logarithms draws from the powers."""
    chosen = 0
    best = (-np.inf, 0.0)
    for index in range(len(actions)):
        action = actions[index]
        luck = -temperature * math.log(-math.log(rng.uniform())) if temperature else 0.0
        score = (math.log(action.visits) + luck, -action.q)
        if action.visits and score > best:
            chosen = index
            best = score
    return chosen
