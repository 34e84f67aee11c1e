"""Continuous actions through the commands: sweeps, replays, tuning and other people's planners."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import runner
from domains import GymnasiumSimulator, InputError
from tests.of_runner.commands import replay
from tests.of_runner.driving import sweep
from tests.shared import ROOT

# It asks for a step with an action that is not among those listed, and plays that.
PROGRAM = """
import json, sys
for line in sys.stdin:
    kind = json.loads(line)["type"]
    reply = {"type": {"decide": "sample", "sample": "act"}.get(kind, "ready")}
    print(json.dumps(reply | {"action": %s}), flush=True)
"""


class Corner:
    def act(self, problem, state, budget, rng):
        return problem.action_at(state, [1.0] * problem.action_dimensions())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "instance", "corner"),
    [
        ("python", "cart:Cart", "3"),
        ("gymnasium", "Pendulum-v1", "[2]"),
        ("rddl", "Pendulum_gym/0", '{"torque": 2}'),
    ],
)
def test_all_kinds_of_planner_play_and_replay(domain, instance, corner, capsys):
    shutil.copy(ROOT / "examples/cart.py", ".")
    Path("corner.py").write_text(PROGRAM % corner)
    program = {"name": "program", "command": [sys.executable, "corner.py"], "label": "mine"}
    steps = {"horizon": 20} if domain == "rddl" else {"max_steps": 20}
    table = runner.sweep(
        domain={"name": domain, **steps},
        instances=[instance],
        planners=["noop", "random", "cem", Corner, program],
        samples=[600],
        episodes=2,
        workers=0,
        out="out",
    ).episodes
    means = table.groupby("planner").cost.mean()
    assert means["cem"] < means["random"]
    assert means["Corner"] == means["mine"] != means["noop"]
    capsys.readouterr()
    assert replay(["out", "planner=cem", "episode=1", "--trust"]) == 0
    assert capsys.readouterr().out.endswith("as saved\n")


def test_a_sweep_on_an_environment_goes_on_after_the_object_was_used():
    problem = GymnasiumSimulator("CartPole-v1")
    for _ in range(2):
        results = runner.sweep(
            instances=[problem], planners="random", episodes=2, workers=0, out="out"
        )
        problem.rollouts(problem.initial_state(), np.random.default_rng(1))
    assert len(results.episodes) == 2


def test_a_planner_that_needs_probabilities_is_refused_before_the_sweep():
    with pytest.raises(InputError, match="torque is a real action"):
        sweep("domain=rddl", "instances=[Pendulum_gym/0]", "planners=[random,lrtdp_zero]")
    assert not Path("out/episodes").exists()


@pytest.mark.slow
def test_tuning_finds_a_longer_horizon_for_the_cart():
    """With one step of look-ahead a force only costs, so the cart is left to drift."""
    shutil.copy(ROOT / "examples/cart.py", ".")
    table = runner.tune(
        domain="python",
        instances=["cart:Cart"],
        planners=[{"name": "cem", "label": "short", "horizon": 1}],
        planner={"horizon": "int(interval(1,8))"},
        tune={"instances": ["cart:Cart"], "episodes": 40, "allow_overlap": True},
        samples=[200],
        episodes=10,
        workers=0,
    ).episodes
    means = table.groupby("planner").cost.mean()
    assert means["short_tuned"] < means["short"] / 2
