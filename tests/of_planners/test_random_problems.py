"""Small random problems, each given in three ways, against backward induction in NumPy."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import gymnasium
import numpy as np
import pytest

from domains import ArrayMdp, GymnasiumMdp, InputError, PythonProblem
from planners import Agent, AoStar, Aot, Lrtdp, Optimal, Uct, solve
from tests.oracles import play_episode

pytestmark = pytest.mark.slow
SEEDS = range(120)
STEPS = 5
AMPLE = 10**6


@dataclass
class Drawn:
    chances: np.ndarray  # [action, state, next state]
    gains: np.ndarray  # [state, action]
    terminal: np.ndarray
    discount: float
    finite_horizon: bool
    speaks_of_costs: bool

    def q(self, later):
        return self.gains + self.discount * (self.chances @ later).T

    def values(self, steps):
        values = np.zeros(len(self.terminal))
        for _ in range(steps):
            values = np.where(self.terminal, 0, self.q(values).max(axis=1))
        return values

    def earned_by(self, policy):
        """The total of a stationary policy from each state: infinite, or NaN if it has no limit."""
        states = np.arange(len(policy))
        step = self.discount * self.chances[list(policy), states] * ~self.terminal[:, None]
        gains = self.gains[states, list(policy)] * ~self.terminal
        total, power = gains, step
        for _ in range(24):
            total, power = total + power @ total, power @ power
        goes_on = power @ abs(gains) > 1e-9
        return np.where(goes_on, np.where(abs(total) > 1e4, total * np.inf, np.nan), total)


@cache
def draw(seed):
    """Many steps are free and many are certain, so that free loops, ties and traps are common."""
    rng = np.random.default_rng(seed)
    states, actions = rng.integers(3, 6), rng.integers(2, 4)
    chances = np.zeros((actions, states, states))
    for action, state in np.ndindex(actions, states):
        np.add.at(chances[action, state], rng.integers(states, size=rng.choice([1, 1, 2, 4])), 1)
    low, high = [(-5, 0), (0, 5), (-5, 5)][seed % 3]
    gains = rng.integers(low, high + 1, (states, actions)) * (rng.random((states, actions)) < 0.6)
    terminal = np.append(False, rng.random(states - 1) < 0.3)
    if seed % 4 == 0:  # a trap
        chances[:, -1], gains[-1] = np.eye(states)[-1], -1
    chances /= chances.sum(axis=2, keepdims=True)
    discount, finite_horizon, speaks_of_costs = rng.choice([1, 1, 0.9]), *(rng.random(2) < 0.5)
    return Drawn(chances, gains.astype(float), terminal, discount, finite_horizon, speaks_of_costs)


class AsClass:
    def __init__(self, drawn):
        self.drawn = drawn
        if drawn.speaks_of_costs:
            self.cost = lambda state, action: -drawn.gains[state, action]
        else:
            self.reward = lambda state, action: drawn.gains[state, action]

    def initial_state(self):
        return 0

    def is_terminal(self, state):
        return self.drawn.terminal[state]

    def actions(self, state):
        return range(len(self.drawn.chances))

    def transitions(self, state, action):
        return dict(enumerate(self.drawn.chances[action, state]))


class AsTable(gymnasium.Env):
    def __init__(self, drawn):
        self.P = {
            state: {
                action: [
                    (chance, successor, drawn.gains[state, action], drawn.terminal[successor])
                    for successor, chance in enumerate(matrix[state])
                ]
                for action, matrix in enumerate(drawn.chances)
            }
            for state in range(len(drawn.terminal))
        }

    def reset(self, *, seed=None, options=None):
        return 0, {}


def forms(seed, horizon=STEPS):
    """Each form of a problem, and the sign that turns its values into rewards."""
    it = draw(seed)
    limits = {"discount": it.discount, "horizon": horizon, "max_steps": STEPS}
    limits["finite_horizon"] = it.finite_horizon
    yield ArrayMdp(it.chances, it.gains, terminal=it.terminal, **limits), 1
    yield PythonProblem(AsClass(it), memory_mb=1, **limits), -1 if it.speaks_of_costs else 1
    yield GymnasiumMdp(AsTable(it), **limits), 1


@cache
def best_without_end(seed):
    """Over every stationary policy."""
    it = draw(seed)
    policies = product(range(len(it.chances)), repeat=len(it.terminal))
    with np.errstate(invalid="ignore"):
        totals = np.array([it.earned_by(policy)[0] for policy in policies])
    return np.nan_to_num(totals, nan=-np.inf, posinf=np.inf, neginf=-np.inf).max()


def test_the_draws_hold_every_kind_of_problem():
    undiscounted = [best_without_end(seed) for seed in SEEDS if draw(seed).discount == 1]
    assert np.isposinf(undiscounted).sum() >= 5
    assert np.isneginf(undiscounted).sum() >= 2
    assert np.isfinite(undiscounted).sum() >= 20


def test_solve():
    for seed in SEEDS:
        for problem, sign in forms(seed):
            found = sign * solve(problem, horizon=STEPS, memory_mb=1)
            assert found == pytest.approx(draw(seed).values(STEPS)[0], abs=1e-9), seed
            if np.isfinite(expected := best_without_end(seed)):
                assert sign * solve(problem, memory_mb=1) == pytest.approx(expected, abs=1e-7), seed
            else:
                with pytest.raises(InputError, match="unbounded"):
                    solve(problem, memory_mb=1)


def test_optimal_without_an_end_earns_the_value():
    for seed in (
        s for s in SEEDS if not draw(s).finite_horizon and np.isfinite(best_without_end(s))
    ):
        it = draw(seed)
        for problem, _ in forms(seed):
            agent, policy, pending = Agent(problem, Optimal(memory_mb=1)), {}, [0]
            for state in pending:
                if state not in policy and not it.terminal[state]:
                    policy[state] = agent.decide(state).action
                    pending += np.flatnonzero(it.chances[policy[state], state]).tolist()
            with np.errstate(invalid="ignore"):
                earned = it.earned_by([policy.get(s, 0) for s in range(len(it.terminal))])[0]
            assert earned == pytest.approx(best_without_end(seed), abs=1e-7), seed


EXACT = [
    Optimal(memory_mb=1),
    Aot(),
    Aot(reuse=True, memory_mb=1),
    Aot(base="none", heuristic="zero"),
    AoStar(heuristic="zero"),
    AoStar(heuristic="minmin"),
    AoStar(heuristic="minmin", weight=0.5),
    Lrtdp(heuristic="zero"),
    Lrtdp(heuristic="minmin"),
    Lrtdp(heuristic="zero", reuse=True, memory_mb=1),
    Lrtdp(heuristic="zero", stationary=True),
    Uct(backup="bellman"),
]


def regrets(seed, planner, iterations):
    """Of each decision of an episode in each form. At a real end searches could look farther."""
    it, found = draw(seed), []
    for problem, sign in forms(seed, horizon=2 * STEPS if it.finite_horizon else STEPS):
        if (
            isinstance(problem, PythonProblem)
            and "minmin" in repr(planner)
            and planner.__class__ not in (Aot, Uct)
        ):
            continue
        agent, left = Agent(problem, planner), [STEPS]

        def watch(state, step, problem=problem, agent=agent, left=left, sign=sign):
            q = it.q(it.values(left[0] - 1))[problem.decode(state)]
            decision = agent._policy.describe(state, step)
            found.append(
                (q.max() - q[decision.action], sign * decision.q[decision.action] - q.max())
            )
            left[0] -= it.finite_horizon

        episode = play_episode(agent, seed, iterations, None, watch)
        assert episode.cut_off == (not it.finite_horizon and not episode.reached_goal)
    return np.array(found)


@pytest.mark.parametrize("planner", EXACT, ids=repr)
def test_every_decision_of_an_exact_planner_is_optimal(planner):
    """Without a real end, those that keep no fixed horizon answer another question."""
    needs_end = "Optimal" in repr(planner) or "=True" in repr(planner)
    for seed in (seed for seed in SEEDS if draw(seed).finite_horizon or not needs_end):
        assert regrets(seed, planner, AMPLE) == pytest.approx(0, abs=1e-9), seed


@pytest.mark.parametrize("backup", ["mean", "sample", "max"])
def test_uct_loses_next_to_nothing(backup):
    """A step is worth up to 5."""
    planner = Uct(backup=backup, scale="one", exploration=10)
    losses = np.concatenate([regrets(seed, planner, 20_000)[:, 0] for seed in SEEDS[:40]])
    assert losses.max() < 0.5
    assert losses.mean() < 0.01
