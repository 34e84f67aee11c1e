"""What each part of `recommended` adds on RDDL, on odd instances: the place to tune it."""

import argparse
import json

import numpy as np

from benchmarks.common import print_row, use_one_core
from benchmarks.prost import BASELINES, DOMAINS, Entrant, play_ours, scores_of, spell_gap

CHANGES: list[dict[str, object]] = [
    {"name": "recommended"},
    {"halving": 0},
    {"halving": 1},
    {"scenarios": 1},
    {"warm_start": False},
    {"novelty": 0},
    {"noisy_horizon": 0},
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="*", type=json.loads, help="to `rolling_plan`, as JSON")
    parser.add_argument("--numbers", nargs="+", type=int, default=[5, 9], choices=range(1, 10, 2))
    parser.add_argument("--domains", nargs="+", default=DOMAINS)
    parser.add_argument("--episodes", type=int, default=10)
    options = parser.parse_args()
    use_one_core()
    changes: list[dict[str, object]] = [{}, *(options.changes or CHANGES)]
    entrant = Entrant("rolling_plan", 0.01, options.episodes)
    instances = [f"{domain}/{number}" for domain in options.domains for number in options.numbers]
    results = []
    for instance in instances:
        own = [play_ours(instance, entrant, change) for change in changes]
        results.append(own + [play_ours(instance, it) for it in BASELINES])
        print_row([instance, *(it.reward for it in results[-1])])
    scores = scores_of(np.array(results)).mean(axis=1)
    print_row(["change", "score", "less that of rolling_plan, 95%"])
    for number, change in enumerate(changes):
        print_row([change, scores[0, number], spell_gap(scores[:, number] - scores[:, 0])])


if __name__ == "__main__":
    main()
