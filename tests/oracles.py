"""Slow, plain implementations that share no code with the product."""

from functools import cache
from itertools import product

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from domains.compiled.rng import seed_for
from domains.core.problem import runtime_of
from domains.ctp.domain import CtpDomain
from planners import Agent
from planners.core import episode
from planners.core.budget import DecisionBudget
from planners.direct import DirectPolicies


def play_episode(agent, seed, iterations=None, window=None, watch=None, samples=None):
    policy = agent._policy if isinstance(agent, Agent) else agent
    budget = DecisionBudget(iterations=iterations, samples=samples, window_s=window)
    return episode.play_episode(policy, seed, budget, watch)


def control_variates(problem, seeds):
    """A line of (clairvoyant, optimistic) for each seed."""
    return np.transpose(CtpDomain().measure_episodes(problem, seeds, DirectPolicies(problem)))


def seeds_of(problem, episodes):
    contents = runtime_of(problem).identity_digest()
    return [seed_for("test", contents, number) for number in range(episodes)]


def costs_of(problem, planner, episodes, iterations=None):
    agent = Agent(problem, planner)
    seeds = seeds_of(problem, episodes)
    return np.array([play_episode(agent, seed, iterations, None).cost for seed in seeds])


def standard_error(values):
    return np.std(values, ddof=1) / len(values) ** 0.5


class RandomMdp:
    """Few states, so that paths merge; some terminal; and a heuristic of the given quality."""

    def __init__(self, seed, heuristic="misleading", horizon=4, lowest_cost=0.0):
        rng = np.random.default_rng(seed)
        states = int(rng.integers(3, 9))
        self.horizon, self.discount = horizon, float(rng.choice([1.0, 0.9]))
        self.terminal = {state for state in range(1, states) if rng.random() < 0.2}
        self.table = {}
        for state in range(states):
            for action in range(rng.integers(1, 4)):
                successors = rng.choice(states, rng.integers(1, 4), replace=False).tolist()
                chances = rng.dirichlet(np.full(len(successors), 3.0)).tolist()
                cost = float(rng.integers(lowest_cost, 6))  # whole, so that ties happen
                self.table[state, action] = cost, dict(zip(successors, chances, strict=True))
        self.guesses = [
            rng.uniform(0, 50) if heuristic == "misleading" else rng.uniform() * self.value(s, 1)
            for s in range(states)
        ]

    def initial_state(self):
        return 0

    def is_terminal(self, state):
        return state in self.terminal

    def actions(self, state):
        return [action for origin, action in self.table if origin == state]

    def cost(self, state, action):
        return self.table[state, action][0]

    def transitions(self, state, action):
        return self.table[state, action][1]

    def heuristic(self, state):
        return self.guesses[state]

    def q(self, state, action, depth):
        cost, outcomes = self.table[state, action]
        later = sum(chance * self.value(other, depth - 1) for other, chance in outcomes.items())
        return cost + self.discount * later

    def value(self, state, depth):
        """Backward induction."""
        if depth == 0 or state in self.terminal:
            return 0.0
        return min(self.q(state, action, depth) for action in self.actions(state))


class Listed:
    """An MDP written out: {state: {action: (cost, {successor: chance})}}, starting at the first."""

    def __init__(self, table, guesses=None, horizon=10):
        self.table, self.guesses, self.horizon = table, guesses or {}, horizon

    def initial_state(self):
        return next(iter(self.table))

    def is_terminal(self, state):
        return state not in self.table

    def actions(self, state):
        return list(self.table[state])

    def cost(self, state, action):
        return self.table[state][action][0]

    def transitions(self, state, action):
        return self.table[state][action][1]

    def heuristic(self, state):
        return self.guesses.get(state, 0.0)


def distances(graph, usable):
    lengths = np.full((graph.nodes, graph.nodes), np.inf)
    for number in usable:
        a, b, _, cost = graph.roads[number]
        lengths[a, b] = lengths[b, a] = min(lengths[a, b], cost)
    return floyd_warshall(lengths)


def ctp_value(graph, *, policy=min, dead_end_cost=0.0, given_route=False):
    """By recursion over sets of whole weathers. `policy` reduces the actions' values to one."""
    roads, goal = range(len(graph.roads)), graph.nodes - 1
    weathers = {}
    for states in product((True, False), repeat=len(roads)):
        chances = [
            r.open_probability if s else 1 - r.open_probability
            for r, s in zip(graph.roads, states, strict=True)
        ]
        is_open = frozenset(road for road in roads if states[road])
        if np.prod(chances) > 0 and (
            not given_route or distances(graph, is_open)[0, goal] < np.inf
        ):
            weathers[is_open] = np.prod(chances)

    @cache
    def arrive(node, visited, possible):
        """The cost to come, weighted by the chance of the weathers still possible."""
        if node == goal:
            return 0.0
        known = frozenset(road for road in roads if visited & set(graph.roads[road][:2]))
        total = 0.0
        for seen in {weather & known for weather in possible}:
            alike = frozenset(weather for weather in possible if weather & known == seen)
            weight = sum(weathers[weather] for weather in alike)
            if distances(graph, seen | (set(roads) - known))[node, goal] == np.inf:
                total += weight * dead_end_cost
                continue
            moves = distances(graph, seen)[node]
            targets = [n for n in range(graph.nodes) if n not in visited and moves[n] < np.inf]
            total += policy([weight * moves[n] + arrive(n, visited | {n}, alike) for n in targets])
        return total

    return arrive(0, frozenset({0}), frozenset(weathers)) / sum(weathers.values())
