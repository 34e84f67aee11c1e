"""What the benchmarks share."""

import argparse
import os
from collections.abc import Iterable
from pathlib import Path

from domains import Problem
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.planner import Planner
from planners.core.policy import Step
from runner.config.files import InstanceFiles
from runner.config.instances import domain_named
from runner.host import describe_host


def arguments(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data-dir", help="the paper's files; without it they are downloaded")
    return parser


def paper_instance(options: argparse.Namespace, domain: str, name: str) -> tuple[Problem, Path]:
    """The problem, and its file."""
    (found,) = domain_named(domain).find(name, {}, InstanceFiles(options.data_dir, None))
    return domain_named(domain).make(found.source, {}), Path(found.place)


def use_one_core() -> None:
    """Child processes inherit it."""
    print(describe_host()["cpu"])
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def moves_of(
    problem: Problem,
    planner: Planner,
    episodes: int,
    iterations: int | None,
    window: float | None = None,
) -> list[Step]:
    policy = planner.policy(problem)
    steps: list[Step] = []
    for seed in range(episodes):
        play_episode(
            policy,
            seed,
            DecisionBudget(iterations=iterations, window_s=window),
            lambda _, step: steps.append(step),
        )
    return steps


def mean_ms(steps: list[Step]) -> float:
    return 1e3 * sum(step.seconds for step in steps) / len(steps)


def print_row(cells: Iterable[object]) -> None:
    """As Markdown, with numbers to three figures."""
    texts = (
        f"{float(f'{cell:.3g}'):,g}" if isinstance(cell, float) else str(cell) for cell in cells
    )
    print("| " + " | ".join(texts) + " |", flush=True)
