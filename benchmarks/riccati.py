"""How far planners are from the optimum on a linear system with quadratic costs.

Two carts are coupled by a spring, and each has a force of its own. The Riccati equation gives the
optimal Q-values, so the regret of each decision is exact, and only their sum is sampled.
"""

import argparse
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benchmarks.common import print_row, use_one_core
from domains import Rddl
from domains.rddl.language.syntax import Text
from planners import Agent, Aot, Cem, Mppi, Recommended, Uct

STEPS = 30
START = np.array([2.0, 0.0, -1.0, 0.0])  # each cart's position and speed
A = np.array([[1, 0.5, 0, 0], [-0.1, 1, 0.1, 0], [0, 0, 1, 0.5], [0.1, 0, -0.1, 1]])
B = np.array([[0, 0], [0.5, 0], [0, 0], [0, 0.5]])
_STATES = ["x0", "x1", "x2", "x3"]
_FORCES = ["u0", "u1"]


def linear_system(noise: float) -> Rddl:
    """Return the system. `noise` is the standard deviation of a normal push on each variable."""
    declared = [
        f"{name} : {{state-fluent, real, default = {value}}};"
        for name, value in zip(_STATES, START, strict=True)
    ]
    declared += [f"{name} : {{action-fluent, real, default = 0.0}};" for name in _FORCES]
    names = [*_STATES, *_FORCES]
    push = f" + Normal(0, {noise**2})" if noise else ""
    rules = []
    for variable, row in zip(_STATES, np.hstack([A, B]), strict=True):
        terms = [f"({factor}) * {name}" for factor, name in zip(row, names, strict=True)]
        rules.append(f"{variable}' = {' + '.join(terms)}{push};")
    squares = [f"{name} * {name}" for name in names]
    text = f"""domain carts {{
        pvariables {{ {" ".join(declared)} }};
        cpfs {{ {" ".join(rules)} }};
        reward = -({" + ".join(squares)});
        action-preconditions {{ abs[u0] <= 5; abs[u1] <= 5; }};
    }}
    instance two {{ domain = carts; horizon = {STEPS}; discount = 1.0; }}"""
    return Rddl([Text("carts.rddl", text)])


def _riccati() -> list[NDArray[np.float64]]:
    """Return the matrix of the optimal cost to go, by the steps left."""
    values = [np.zeros((4, 4))]
    for _ in range(STEPS):
        p = values[-1]
        gain = np.linalg.solve(np.eye(2) + B.T @ p @ B, B.T @ p @ A)
        values.append(np.eye(4) + A.T @ p @ (A - B @ gain))
    return values


def excess_cost(agent: Agent, noise: float, episodes: int, **budget: Any) -> float:
    """Return the agent's mean cost above the optimum, as a share of the optimum."""
    problem = agent.problem
    values = _riccati()
    regret = 0.0
    for episode in range(episodes):
        agent.reset(episode)
        state = problem.initial_state()
        rng = np.random.default_rng(episode)
        for left in range(STEPS, 0, -1):
            action = agent.decide(state, steps_left=left, **budget).action
            given = dict(setting.split("=") for setting in action)
            x = np.array([state[name] for name in _STATES])
            u = np.array([float(given.get(name, 0)) for name in _FORCES])
            after = A @ x + B @ u
            regret += x @ x + u @ u + after @ values[left - 1] @ after - x @ values[left] @ x
            state = problem.sample(state, action, rng)[0]
    optimum = START @ values[-1] @ START + noise**2 * sum(map(np.trace, values[:-1]))
    return float(regret / episodes / optimum)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--window", type=float, default=0.01, help="in seconds")
    parser.add_argument("--episodes", type=int, default=10)
    options = parser.parse_args()
    use_one_core()
    planners = {
        "recommended": Recommended(),
        "cem": Cem(),
        "cem, horizon 8": Cem(horizon=8),
        "mppi, horizon 8": Mppi(horizon=8),
        "uct_widening, horizon 8": Uct(horizon=8, widen_actions=0.4, widen_outcomes=0.2),
        "aot_random, horizon 8": Aot(horizon=8),
    }
    print_row(["% above the optimum", *planners])
    for noise in (0.0, 0.1):
        limit = STEPS * options.window  # what `recommended` allows itself in a sweep
        shares = []
        for planner in planners.values():
            agent = Agent(linear_system(noise), planner, setup_limit=limit)
            shares.append(excess_cost(agent, noise, options.episodes, window=options.window))
        print_row([f"noise {noise}", *(100 * share for share in shares)])


if __name__ == "__main__":
    main()
