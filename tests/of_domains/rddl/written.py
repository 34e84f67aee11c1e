"""Small instances, written by the tests."""

from pathlib import Path

import pytest

from domains.core.problem import runtime_of
from domains.rddl.problem import Rddl
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode

CASES = Path(__file__).with_name("cases")
BOOLEAN = "{state-fluent, bool, default = false}"
SWITCH = "{action-fluent, bool, default = false}"


def text(
    pvariables, cpfs, reward="0", *, types="", domain="", instance="", horizon=3, discount=1.0
):
    return f"""domain toy {{
  types {{ {types} }};
  pvariables {{ {pvariables} }};
  cpfs {{ {cpfs} }};
  reward = {reward};
  {domain}
}}
instance one {{
  domain = toy;
  {instance}
  horizon = {horizon};
  discount = {discount};
}}
"""


def objects(count, name="thing"):
    return f"objects {{ {name} : {{{', '.join(f'o{index}' for index in range(count))}}}; }};"


def written(folder, *parts, options=None, **named):
    path = folder / "toy.rddl"
    path.write_text(text(*parts, **named))
    return Rddl(path, **(options or {}))


def slow(parameter):
    return pytest.param(parameter, marks=pytest.mark.slow)


def form_of(problem):
    return runtime_of(problem).form


def total_reward(problem, planner, seed=0, iterations=50):
    return -play_episode(planner.policy(problem), seed, DecisionBudget(iterations=iterations)).cost
