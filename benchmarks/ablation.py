"""What each part of `recommended` adds on RDDL, on odd instances: the place to tune it."""

import argparse
import json

import runner
from runner.config.catalogue import catalogue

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
    twelve = sorted({name.split("/")[0] for name in catalogue("sweep")["prost"]["instances"]})
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("changes", nargs="*", type=json.loads, help="to `rolling_plan`, as JSON")
    parser.add_argument("--numbers", nargs="+", type=int, default=[5, 9], choices=range(1, 10, 2))
    parser.add_argument("--domains", nargs="+", default=twelve)
    parser.add_argument("--episodes", type=int, default=10)
    parser.add_argument("--out", default="outputs/ablation")
    options = parser.parse_args()
    changed = [{"name": "rolling_plan"} | change for change in options.changes or CHANGES]
    results = runner.sweep(
        domain="rddl",
        instances=[
            f"{domain}/{number}" for domain in options.domains for number in options.numbers
        ],
        planners=["noop", "random", "rolling_plan", *changed],
        windows=["10ms"],
        episodes=options.episodes,
        out=options.out,
    )
    print(results)


if __name__ == "__main__":
    main()
