"""When a user's planner is made, which of its methods are called, and what it may record."""

from functools import partial

import numpy as np
import pytest

from domains import InputError, PythonProblem
from planners.core.budget import Budget
from planners.core.episode import play_episode as play_policy
from planners.core.setup import Setup
from planners.custom.methods import check_methods
from planners.custom.policy import CustomPolicy
from tests.oracles import play_episode
from tests.problems import Lease

LEASE = PythonProblem(Lease())  # four steps to an episode


class Holds:
    def act(self, problem, state, budget, rng):
        return "hold"


def test_cpu_time_outside_a_decision_is_not_counted():
    class SlowToDecode(PythonProblem):
        def decode(self, packed):
            sum(range(100_000))
            return super().decode(packed)

    episode = play_policy(CustomPolicy(SlowToDecode(Lease()), Holds), 0)
    assert 0 < episode.plan_cpu_s <= episode.plan_s


class Logs(Holds):
    def __init__(self, log):
        self.log = log
        log.append("made")

    def reset(self):
        self.log.append("reset")

    def close(self):
        self.log.append("close")


class Prepares(Logs):
    def prepare(self, problem):
        self.log.append(problem)


def calls_in_two_episodes(kind):
    log = []
    policy = CustomPolicy(LEASE, partial(kind, log))
    for seed in range(2):
        play_episode(policy, seed, 1, None)
    policy.close()
    policy.close()
    return log


def test_a_planner_with_prepare_is_made_once():
    assert calls_in_two_episodes(Prepares) == ["made", LEASE, "reset", "reset", "close"]


def test_a_planner_without_prepare_is_made_for_each_episode():
    assert calls_in_two_episodes(Logs) == ["made", "reset", "close"] * 2


def test_prepare_can_keep_to_the_setup_limit():
    seconds = [0.0]

    class Trains(Holds):
        def prepare(self, problem, setup):
            while not setup.should_stop():
                seconds[0] += 1

    CustomPolicy(LEASE, Trains, Setup(100, clock=lambda: seconds[0]))
    assert 50 < seconds[0] <= 100


def test_making_and_resetting_are_setup():
    log = []
    for kind, seconds in ((Logs, 2), (Prepares, 1)):
        policy = CustomPolicy(LEASE, partial(kind, log), Setup(clock=lambda: len(log)))
        for seed in range(2):
            policy.reset(seed)
            assert policy.reset_s == seconds


def test_a_planner_is_closed_when_its_prepare_fails():
    class Fails(Logs):
        def prepare(self, problem):
            raise KeyError("mine")

    log = []
    with pytest.raises(KeyError, match="mine"):
        CustomPolicy(LEASE, partial(Fails, log))
    assert log == ["made", "close"]


async def _awaits(self, problem):
    pass


def _yields(self):
    yield


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("prepare", lambda self: None),
        ("prepare", lambda self, problem, seed: None),
        ("prepare", _awaits),
        ("reset", lambda self, seed: None),
        ("reset", _yields),
        ("close", lambda: None),
        ("act", lambda self, state: None),
    ],
)
def test_a_wrongly_declared_method_is_refused(name, method):
    with pytest.raises(InputError, match=rf"Mine.{name} is wrongly declared: .*def {name}\(self"):
        check_methods(type("Mine", (Holds,), {name: method}))


def test_static_and_class_methods_and_optional_arguments_are_accepted():
    members = {
        "prepare": classmethod(lambda cls, problem, steps=10: None),
        "reset": staticmethod(lambda: None),
        "close": lambda self, quietly=True: None,
    }
    arguments = check_methods(type("Mine", (Holds,), members)).arguments
    counts = {name: len(names) for name, names in arguments.items()}
    assert counts == {"prepare": 1, "reset": 0, "act": 4, "close": 0}


def test_a_helper_that_is_named_reset_still_works():
    class Mine:
        def reset(self, state):
            self.choice = "buy" if state < 2 else "hold"

        def act(self, problem, state, budget, rng):
            self.reset(state)
            return self.choice

    policy = CustomPolicy(LEASE, Mine)
    assert play_episode(policy, 0, 1, None).cost == -4
    assert "reset that is not called" in policy.note


@pytest.mark.parametrize(
    ("given", "meant"), [("prepair", "prepare"), ("Reset", "reset"), ("clsoe", "close")]
)
def test_a_misspelt_method_is_pointed_out(given, meant):
    kind = type("Mine", (), {given: lambda self: None, "act": lambda self, *_: self.table})
    policy = CustomPolicy(LEASE, kind)
    assert policy.note == f"has a method {given} that is never called; is {meant} meant?"
    with pytest.raises(AttributeError) as caught:
        play_episode(policy, 0, 1, None)
    assert f"Mine {policy.note}" in caught.value.__notes__


def test_other_methods_are_no_misspellings():
    names = ("choose", "compare", "cost", "result", "clone", "_reset")
    assert not check_methods(type("Mine", (Holds,), dict.fromkeys(names, lambda self: 0))).remarks


def test_an_episode_records_the_mean_of_each_name():
    class Mine:
        episodes = 0

        def prepare(self, problem):
            pass

        def reset(self):
            self.episodes += 1

        def act(self, problem, state, budget, rng):
            budget.record(left=np.int64(budget.steps_left), is_last=budget.steps_left == 1)
            if self.episodes == 1 and budget.steps_left > 2:
                budget.record(early=budget.steps_left)
            return "hold"

    policy = CustomPolicy(LEASE, Mine)
    play_episode(policy, 0, 1, None)
    assert policy.recorded() == {"left": 2.5, "is_last": 0.25, "early": 3.5}
    play_episode(policy, 1, 1, None)
    assert policy.recorded() == {"left": 2.5, "is_last": 0.25}


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"depth": "3"}, "depth must be a finite number"),
        ({"depth": np.nan}, "depth must be a finite number"),
        ({"depth": np.ones(2)}, "depth must be a finite number"),
        ({"Cost": 1}, "lower-case"),
        ({f"q{index}": 1 for index in range(51)}, "q50 is one name too many"),
    ],
)
def test_what_cannot_be_a_column_is_refused(numbers, message):
    with pytest.raises(InputError, match=message):
        Budget(1, None).record(**numbers)
