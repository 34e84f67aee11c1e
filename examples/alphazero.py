"""AlphaZero's loop: search with a network, and train the network on what the search did.

Run `python examples/alphazero.py`. It trains five networks apart, one for each of five runs, and
then plays them against UCT. The instance must have the same actions in every state.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from training import train

import runner

RUNS = 5


def learn(problem: dict[str, Any], out: Path, generations: int = 6, episodes: int = 100) -> Any:
    """Return the guide of the last generation. The first has none, and uses rollouts."""
    search: dict[str, Any] = {"name": "gumbel", "label": "self_play", "noise": 1, "runs": RUNS}
    keys = problem | {"iterations": 48, "episodes": RUNS * episodes, "save_decisions": True}
    played = []
    for generation in range(generations):
        folder = out / f"generation{generation}"
        runner.sweep(planners=[search], seed=1 + generation, out=folder, **keys)
        played.append(pd.read_parquet(folder / "decisions").sort_values(["episode", "step"]))
        recent = pd.concat(played[-2:])
        for run in range(RUNS):
            network = train(recent[recent.episode % RUNS == run], np.random.default_rng(run))
            np.savez(folder / f"run{run}.npz", **network)
        search["guide"] = {"name": "network:Network", "weights": str(folder)}
    return search["guide"]


def contest(problem: dict[str, Any], guide: Any, out: Path, **keys: Any) -> Any:
    names = ["gumbel", "puct", "aot_guided"]
    guided = [{"name": name, "label": name, "guide": guide, "runs": RUNS} for name in names]
    planners = ["uct_random", "aot_random", *guided]
    return runner.sweep(planners=planners, out=out, **problem, **keys)


if __name__ == "__main__":
    instance = sys.argv[1] if len(sys.argv) > 1 else "SysAdmin_MDP_ippc2011/4"
    problem = {"domain": "rddl", "instances": instance}
    home = Path("outputs/alphazero")
    guide = learn(problem, home)
    print(contest(problem, guide, home / "contest", samples=2000, windows="2ms", episodes=200))
