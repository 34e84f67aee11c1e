"""Our planners against PROST on the twelve domains of 2011 and 2014, by the normalised score.

Each job is one planner on one instance, played on one core and saved under --out, so the command
continues where it stopped. Start it once for each --core to use several.

The script is called as `SCRIPT CHECKOUT SECONDS EPISODES DOMAIN/INSTANCE`, and prints CSV with the
columns instance, reward, se, decision_s and setup_s; the last four are empty if PROST failed.
"""

import argparse
import csv
import io
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from filelock import FileLock, Timeout
from numpy.typing import NDArray

from benchmarks.common import print_row
from domains import Rddl
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode, warm_up
from runner.config.presets import Entry
from runner.execution.host import describe_host
from runner.execution.worker import episode_seed
from runner.report.scoring import normalised

_OF_2011 = "CooperativeRecon CrossingTraffic Elevators GameOfLife Navigation SkillTeaching SysAdmin"
DOMAINS = [f"{name}_MDP_ippc2011" for name in [*_OF_2011.split(), "Traffic_CTM"]] + [
    f"{name}_MDP_ippc2014"
    for name in ("AcademicAdvising", "Tamarisk", "TriangleTireworld", "Wildfire")
]
EVEN = [f"{domain}/{number}" for domain in DOMAINS for number in (2, 4, 6, 8, 10)]
SIXTH = [f"{domain}/6" for domain in DOMAINS]
AT_LENGTH = [
    "CrossingTraffic_MDP_ippc2011/8",
    "Elevators_MDP_ippc2011/10",
    "SysAdmin_MDP_ippc2011/6",
    "Tamarisk_MDP_ippc2014/6",
]
OURS, PROST = "recommended", "PROST"
RESAMPLES = 10_000


class Entrant(NamedTuple):
    planner: str
    window: float
    episodes: int = 30


class Result(NamedTuple):
    reward: float
    se: float
    decision_s: float
    setup_s: float


BASELINES = [Entrant("noop", 0, 200), Entrant("random", 0, 200)]


def contests(long_episodes: int) -> list[tuple[list[str], list[Entrant]]]:
    """Ours comes first, and PROST last."""
    return [
        (EVEN, [Entrant(name, 0.01) for name in (OURS, "aot_random", "uct_random", PROST)]),
        (SIXTH, [Entrant(OURS, 0.01), Entrant(PROST, 0.1)]),
        (AT_LENGTH, [Entrant(name, 1, long_episodes) for name in (OURS, PROST)]),
    ]


def play_ours(instance: str, entrant: Entrant, options: dict[str, object] | None = None) -> Result:
    (spec,) = Entry({"name": entrant.planner} | (options or {}), "rddl").specs({}, {})
    started = time.monotonic()
    warm_up(problem := Rddl(instance))
    policy, setup_s = spec.policy(problem), time.monotonic() - started
    seeds = [episode_seed(0, problem.identity_digest(), n) for n in range(entrant.episodes)]
    episodes = [
        play_episode(policy, seed, DecisionBudget(window_s=entrant.window or None))
        for seed in seeds
    ]
    rewards = -np.array([episode.cost for episode in episodes])
    decision_s = sum(it.plan_s for it in episodes) / sum(it.steps for it in episodes)
    return Result(rewards.mean(), rewards.std(ddof=1) / len(rewards) ** 0.5, decision_s, setup_s)


def play_prost(instance: str, entrant: Entrant, options: argparse.Namespace) -> Result:
    line = [sys.executable, options.script, options.prost, *map(str, entrant[1:]), instance]
    output = subprocess.run(line, stdout=subprocess.PIPE, text=True, check=True).stdout
    row = next(csv.DictReader(io.StringIO(output[output.index("instance,") :])))
    return Result(*(float(row[name] or "nan") for name in Result._fields))


def file_of(out: Path, instance: str, entrant: Entrant) -> Path:
    return out / "-".join([*map(str, entrant), instance.replace("/", "-") + ".csv"])


def play_missing(instances: list[str], entrant: Entrant, options: argparse.Namespace) -> None:
    for instance in instances:
        file = file_of(options.out, instance, entrant)
        with suppress(Timeout), FileLock(file.with_suffix(".lock"), timeout=0):
            if not file.exists():
                is_ours = entrant.planner != PROST
                result = (
                    play_ours(instance, entrant)
                    if is_ours
                    else play_prost(instance, entrant, options)
                )
                file.write_text(",".join(map(str, result)))


def scores_of(results: NDArray[np.float64]) -> NDArray[np.float64]:
    """[resample, instance, entrant]; the first is of the means themselves, and the others are
    drawn around them with their standard errors. One that did not finish scores 0."""
    noise = np.random.default_rng(0).standard_normal((RESAMPLES, *results.shape[:2]))
    noise[0] = 0
    rewards = results[..., 0] + noise * results[..., 1]
    rewards = np.where(np.isnan(rewards), rewards[..., -1:], rewards)
    is_baseline = np.arange(results.shape[1]) >= results.shape[1] - len(BASELINES)
    return normalised(rewards, is_baseline)[..., ~is_baseline]


def spell_gap(gaps: NDArray[np.float64]) -> str:
    low, high = gaps[0] + np.quantile(gaps[1:], [0.025, 0.975]) - gaps[1:].mean()
    return f"{gaps[0]:+.2f} ({low:+.2f} to {high:+.2f})"


def print_contest(instances: list[str], entrants: Sequence[Entrant], out: Path) -> None:
    files = [[file_of(out, it, entrant) for entrant in [*entrants, *BASELINES]] for it in instances]
    if missing := sum(not file.exists() for row in files for file in row):
        print(f"\n{missing} jobs of {list(entrants)} are not done")
        return
    results = np.array([[np.loadtxt(file, delimiter=",") for file in row] for row in files])
    scores, groups = scores_of(results), np.array([name.split("_")[0] for name in instances])
    print()
    print_row(["", *(f"{it.planner} {it.window:g} s" for it in entrants), "first less last, 95%"])
    for group in [*sorted(set(groups)), "mean"]:
        own = scores[:, (groups == group) | (group == "mean")].mean(axis=1)
        print_row([group, *(f"{it:.2f}" for it in own[0]), spell_gap(own[:, 0] - own[:, -1])])
    timed = results[:, : len(entrants)]
    print_row(["ms a decision, as taken", *1e3 * np.nanmean(timed[..., 2], axis=0), ""])
    print_row(["s of set-up, nine in ten", *np.nanquantile(timed[..., 3], 0.9, axis=0), ""])
    print_row(["did not finish", *np.isnan(timed[..., 0]).sum(axis=0), ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prost", required=True, help="a checkout of PROST, built for release")
    parser.add_argument("--script", required=True, help="the program that plays it and prints CSV")
    parser.add_argument("--out", type=Path, default=Path("outputs/prost"))
    parser.add_argument("--core", type=int, default=0)
    parser.add_argument("--only", nargs="*", metavar="PLANNER", help="play no others")
    parser.add_argument("--long-episodes", type=int, default=11, help="at 1 s a decision")
    options = parser.parse_args()
    os.sched_setaffinity(0, {options.core})
    options.out.mkdir(parents=True, exist_ok=True)
    for instances, entrants in contests(options.long_episodes):
        for entrant in [*entrants, *BASELINES]:
            if options.only is None or entrant.planner in options.only:
                play_missing(instances, entrant, options)
    print(describe_host()["cpu"])
    for contest in contests(options.long_episodes):
        print_contest(*contest, options.out)


if __name__ == "__main__":
    main()
