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


def learn(instance: str, out: Path, generations: int = 6, episodes: int = 100) -> dict[str, str]:
    """Return the guide of the last generation. The first has none, and uses rollouts."""
    search: dict[str, Any] = {"name": "gumbel", "label": "self_play", "noise": 1, "runs": RUNS}
    played = []
    for generation in range(generations):
        folder = out / f"generation{generation}"
        keys = {"iterations": 48, "episodes": RUNS * episodes, "seed": 1 + generation}
        runner.sweep(
            domain="rddl",
            instances=instance,
            planners=[search],
            save_decisions=True,
            out=folder,
            **keys,
        )
        played.append(pd.read_parquet(folder / "decisions").sort_values(["episode", "step"]))
        recent = pd.concat(played[-2:])
        for run in range(RUNS):
            network = train(recent[recent.episode % RUNS == run], np.random.default_rng(run))
            np.savez(folder / f"run{run}.npz", **network)
        search["guide"] = {"name": "network:Network", "weights": str(folder)}
    return search["guide"]


def contest(instance: str, guide: dict[str, str], out: Path, **keys: Any) -> Any:
    guided = [
        {"name": name, "label": name, "guide": guide} for name in ("gumbel", "puct", "aot_guided")
    ]
    planners = ["uct_random", "aot_random", *guided]
    return runner.sweep(
        domain="rddl", instances=instance, planners=planners, runs=RUNS, out=out, **keys
    )


if __name__ == "__main__":
    name = sys.argv[1] if len(sys.argv) > 1 else "SysAdmin_MDP_ippc2011/4"
    home = Path("outputs/alphazero")
    print(
        contest(
            name, learn(name, home), home / "contest", samples=2000, windows="2ms", episodes=100
        )
    )
