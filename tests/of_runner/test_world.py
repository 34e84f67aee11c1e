"""Nothing that a planner does changes the world, dodges its budget, or stops the other cells."""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import runner
from domains import ArrayMdp, InputError, PythonProblem
from runner.report import compare, load, summarise
from tests.of_runner.commands import check, run
from tests.of_runner.driving import command, manifest, rows, sweep
from tests.of_runner.folder.by_hand import write_folder
from tests.shared import ROOT

MORE = """
import copy, multiprocessing, time
import numpy as np
from cases import Debt, First, Guess
from planners import Agent, Uct, compiled_search

class Priced(Debt):
    prices = [1.0]
    def sample(self, state, action, rng): return state, self.prices[0]

class Discounts(First):
    def prepare(self, problem): problem.mdp.prices[0] = 0.0

class Node:
    def __init__(self, toll, *onward): self.toll, self.onward = toll, onward

class Roads:
    '''Its states and actions equal only themselves.'''
    def __init__(self):
        self.end = Node(0)
        self.start = Node(0, Node(5, self.end), Node(2, self.end))
    def initial_state(self): return self.start
    def is_terminal(self, state): return state is self.end
    def actions(self, state): return state.onward
    def transitions(self, state, action): return {action: 1}
    def cost(self, state, action): return action.toll

class Cheapest:
    def act(self, problem, state, budget, rng):
        assert state is problem.start or state in problem.start.onward
        best = min(state.onward, key=lambda node: node.toll)
        best.toll = -9
        return best

class Rediscounts(First):
    def prepare(self, problem): problem.discount = problem.model.discount = 0.5

class Asks:
    def prepare(self, problem): self.agent = Agent(copy.deepcopy(problem), Uct())
    def act(self, problem, state, budget, rng): return self.agent.decide(state, samples=900).action

class Forks(First):
    def act(self, problem, state, budget, rng):
        fork = multiprocessing.get_context("fork")
        child = fork.Process(target=problem.rollouts, args=(state, rng, 900, 1))
        child.start()
        child.join()
        return super().act(problem, state, budget, rng)

class StepsTheClass(First):
    def prepare(self, problem): self.step = type(problem.mdp)().sample
    def act(self, problem, state, budget, rng):
        return min(problem.actions(state), key=lambda action: self.step(state, action, rng)[1])

class Practises(First):
    def prepare(self, problem):
        problem.rollouts(problem.initial_state(), np.random.default_rng(), 70, 3)

class Lingers(First):
    def act(self, problem, state, budget, rng):
        time.sleep(0.1 * (state < 0))
        return 13 if state < 0 else state

class Spins(First):
    def act(self, problem, state, budget, rng):
        started = time.thread_time()
        for _ in budget:
            pass
        budget.record(own_cpu_s=time.thread_time() - started)
        return super().act(problem, state, budget, rng)

class ExitsEarly(First):
    def prepare(self, problem): raise SystemExit

@compiled_search
def search(problem, state, budget, rng):
    return problem.actions(state)[0]

class Compiled:
    def act(self, problem, state, budget, rng): return search(problem, state, budget, rng)

@compiled_search
def faulty(problem, state, budget, rng):
    return problem.actions(state)[rng.nonsense()]

class Faulty:
    def act(self, problem, state, budget, rng): return faulty(problem, state, budget, rng)
"""
DEBT = ["domain=python", "instances=[cases:Debt]"]
GUESS = ["domain=python", "instances=[cases:Guess]"]
LAMPS = ["domain=rddl", f"instances={ROOT / 'tests/of_planners/outside/lamps.rddl'}"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it pins processes to a core")


@pytest.fixture(autouse=True)
def cases():
    shutil.copy(Path(__file__).with_name("cases.py"), ".")
    Path("more.py").write_text(MORE)


def summary(out="out"):
    return summarise(load(out)).set_index("planner")


def test_a_planner_changes_only_its_own_model_and_its_own_copy_of_the_state():
    planners = "planners=[cases:Simplifies,cases:Scribbles,cases:First,random,uct_random]"
    assert set(sweep(*DEBT, planners, "episodes=3", "iterations=5").cost) == {155}
    priced = ["domain=python", "instances=[more:Priced]", "planners=[more:Discounts,random]"]
    assert set(sweep(*priced, "episodes=3", out="priced").cost) == {10}


def test_states_and_actions_that_equal_only_themselves_cross_the_border():
    planners = "planners=[more:Cheapest,optimal,uct_random]"
    assert set(sweep("domain=python", "instances=[more:Roads]", planners, "episodes=3").cost) == {2}


@pytest.mark.parametrize("where", [LAMPS, ["domain=sailing", "instances=5"], ["instances=gen8-1"]])
def test_a_planner_changes_no_episode_on_a_compiled_domain(where):
    keys = [*where, "episodes=4", "iterations=30"]
    alone = sweep(*keys, "planners=[cases:First,random,uct_random]", out="alone")
    planners = "planners=[cases:Shortens,more:Rediscounts,random,uct_random]"
    beside = sweep(*keys, planners).groupby("planner").cost.agg(list)
    expected = alone.groupby("planner").cost.agg(list)
    assert beside["Shortens"] == beside["Rediscounts"] == expected["First"]
    assert beside[["random", "uct_random"]].equals(expected[["random", "uct_random"]])


@pytest.mark.parametrize("planner", ["cases:Copies", "more:Asks", "more:Forks"])
def test_samples_count_through_any_copy(planner):
    sweep("domain=sailing", "instances=6", f"planners=[{planner}]", "samples=100", "episodes=2")
    ((samples, is_over),) = summary()[["decision_samples", "over_budget"]].values
    assert samples >= 800
    assert is_over


def test_a_planner_that_steps_the_class_itself_cannot_win_under_samples():
    sweep(*GUESS, "planners=[more:StepsTheClass,cases:Keeps]", "samples=20", "episodes=5")
    assert summary().over_budget.to_dict() == {"StepsTheClass": True, "Keeps": False}
    assert "samples not counted" in repr(load("out"))
    assert rows().groupby("planner").samples_done.count().to_dict() == {
        "Keeps": 5,
        "StepsTheClass": 0,
    }


def test_a_budget_holds_for_each_decision():
    sweep(*GUESS, "planners=[cases:Banks,cases:Keeps]", "samples=20")
    assert list(summary().decision_samples) == [20, 0.5]
    assert list(summary().over_budget) == [True, False]
    assert list(compare(load("out")).finding) == ["not shown: over budget"]
    sweep(*GUESS, "planners=[more:Lingers]", "windows=5ms", "episodes=5", out="timed")
    assert "late in 100% of episodes" in repr(load("timed"))


@pytest.mark.parametrize(("late", "is_over"), [(2, False), (3, True)])
def test_over_a_quarter_of_the_episodes_must_be_late(late, is_over):
    longest = np.where(np.arange(8) < late, 0.0211, 0.0209)
    columns = {"cost": np.ones(8), "plan_s": np.full(8, 0.005)}
    new = {"longest_decision_s": np.ones(8), "longest_decision_net_s": longest}
    cells = {"new": columns | new, "old": columns | {"longest_decision_s": longest}}
    write_folder("out", {("x", name): (own, {"window_s": 0.01}) for name, own in cells.items()})
    assert list(summary().over_budget) == [is_over] * 2


@pytest.mark.slow
def test_the_samples_of_a_set_up_are_shown():
    sweep(*GUESS, "planners=[more:Practises,cases:First]", "episodes=2")
    assert list(summary().setup_samples) == [210, 0]
    assert rows().samples_done.sum() == 0
    assert "samples in set-up" in repr(load("out"))
    sweep(*LAMPS, "planners=[{name:aot_learnt,training:500},optimal]", "episodes=1", out="ours")
    assert summary("ours").setup_samples.iloc[0] >= 500
    assert summary("ours").setup_samples.iloc[1] > 0


def test_cpu_time_covers_all_threads():
    table = sweep(*DEBT, "planners=[cases:Threads]", "episodes=1")
    assert table.plan_cpu_s[0] >= 10 * 0.05


@contextmanager
def on_a_busy_core():
    me = psutil.Process()
    usual = me.cpu_affinity()
    with ExitStack() as stack:
        stack.callback(me.cpu_affinity, usual)
        me.cpu_affinity(usual[:1])
        for _ in range(2):
            rival = stack.enter_context(
                subprocess.Popen([sys.executable, "-c", "while True: pass"])
            )
            stack.callback(rival.kill)
        yield


@on_linux
@pytest.mark.slow
def test_starved_episodes_decide_nothing_and_are_played_again(capsys):
    keys = [*GUESS, "domain.max_steps=3", "planners=[more:Spins,uct_random]", "windows=20ms"]
    sweep(*keys, "episodes=1", out="compiled")
    with on_a_busy_core():
        before = sweep(*keys, "episodes=5")
    assert list(summary().starved) == [5, 5]
    assert not summary().over_budget.any()
    assert "too many episodes were starved" in repr(load("out"))
    after = sweep(*keys, "episodes=5")
    assert "moved 10 starved episodes" in capsys.readouterr().err
    assert len(after) == len(pd.read_parquet("out/set-aside")) == 10
    assert not after.plan_s.isin(before.plan_s).any()


def test_a_comparison_leaves_the_starved_episodes_out():
    costs = np.arange(20.0)
    is_starved = costs >= 12
    columns = {"cost": np.where(is_starved, 99, costs), "waited_s": 0.0011 * is_starved}
    timed = {"plan_s": np.full(20, 0.01), "longest_decision_s": np.full(20, 0.01)}
    cells = {"a": columns, "b": {"cost": costs + 1, "waited_s": np.full(20, 0.0009)}}
    write_folder("out", {("x", k): (own | timed, {"window_s": 0.01}) for k, own in cells.items()})
    assert summary()[["episodes", "starved", "missing"]].values.tolist() == [[12, 8, 0], [20, 0, 0]]
    assert list(compare(load("out")).verdict) == ["win"]


@pytest.mark.slow
@on_linux
def test_the_cpu_clock_gives_whole_windows_on_a_busy_core():
    keys = [*GUESS, "domain.max_steps=3", "planners=[more:Spins,uct_random]", "windows=20ms"]
    sweep(*keys, "episodes=1", out="compiled")
    with on_a_busy_core():
        table = sweep(*keys, "episodes=5", "clock=cpu")
    assert not summary().starved.any()
    assert (table.own_cpu_s.dropna() > 0.015).all()
    assert (table.plan_cpu_s > 3 * 0.015).all()
    assert "Windows are in CPU time" in repr(load("out"))
    sweep(*keys, "episodes=1")
    assert 'Spins~2 differs from Spins in clock ("wall", not "cpu")' in repr(load("out"))


def errors():
    return {cell["planner"]: cell["error"] for cell in manifest()["cells"].values()}


@pytest.mark.parametrize("workers", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_planner_that_exits_or_hangs_in_its_set_up_fails_alone(workers):
    planners = "planners=[cases:Exits,more:ExitsEarly,cases:Hangs,cases:First]"
    limits = ["setup_limit=0.5s", "episode_timeout=1s"]
    arguments = [*DEBT, planners, *limits, f"workers={workers}", "out=out"]
    status = command("runner", *arguments).returncode if workers else run(arguments)
    assert status == 1
    assert list(rows().planner) == ["First"] * 30
    assert "SystemExit" in errors()["Exits"]
    assert "SystemExit" in errors()["ExitsEarly"]
    assert "its set-up took over 1.5 s" in errors()["Hangs"]


@pytest.mark.parametrize(
    ("depth", "message"),
    [
        (10**4, "took over 1 s for a decision"),
        (10**7, "the limit of 100,000"),
        (10**30, "depth must"),
    ],
)
@pytest.mark.slow
def test_an_endless_request_fails_its_cell(depth, message):
    Path("asks.py").write_text(
        "import json, sys\nfor line in sys.stdin:\n"
        f"    ask = {{'type': 'rollouts', 'count': 10**6, 'depth': {depth}}}\n"
        "    print(json.dumps(ask if 'decide' in line else {'type': 'ready'}), flush=True)"
    )
    planners = f"planners=[{{name:program,command:['{sys.executable}',asks.py],timeout_s:1}},noop]"
    assert run([*LAMPS, planners, "iterations=1", "workers=0", "out=out"]) == 1
    assert message in errors()["program"]
    assert set(rows().planner) == {"noop"}


def test_an_error_is_printed_when_it_happens(capsys):
    assert run([*DEBT, "planners=[more:Faulty,cases:First]", "workers=0", "out=out"]) == 1
    said = capsys.readouterr().err
    assert said.index("cannot compile faulty() at more.py") < said.index("ran 30 episodes")


@pytest.mark.slow
def test_compiling_counts_toward_no_timeout(monkeypatch):
    monkeypatch.setattr("runner.execution.actor._GRACE_SECONDS", 0)
    Path("more.py").write_text(f"{MORE}# {time.time()}, which is in no cache")
    keys = ["instances=gen8-1", "iterations=1", "episodes=1", "episode_timeout=0.5s"]
    assert check(["more:Compiled", *keys]) == 0


def test_check_gives_one_short_message_for_a_mistake(capsys):
    assert check(["more:Faulty"]) == 1
    said = capsys.readouterr().out
    assert said.count("cannot compile") == said.count("mistake, on") == 1
    assert len(said.splitlines()) < 25


@on_linux
def test_check_blames_no_planner_for_a_busy_machine(capsys):
    with on_a_busy_core():
        assert check(["more:Spins", *GUESS, "domain.max_steps=4", "windows=5ms"]) == 0
    assert "the machine is busy" in capsys.readouterr().out


def test_the_default_step_limit_leaves_out_at_most_a_hundredth_of_the_weight():
    class Rent:
        discount = 0.99

        def initial_state(self):
            return 0

        def actions(self, state):
            return [0]

        def sample(self, state, action, rng):
            return 0, 1

    (cost,) = runner.sweep(instances=Rent(), planners="random", episodes=1, workers=0).episodes.cost
    assert 99 <= cost < 99.01
    assert ArrayMdp([[[1.0]]], [[1.0]], discount=0.99).max_steps == 459
    assert PythonProblem(Rent(), discount=0.5).max_steps == 100
    assert PythonProblem(Rent(), max_steps=100).max_steps == 100
    Rent.gamma = Rent.discount
    del Rent.discount
    with pytest.raises(InputError, match="gamma is not used; did you mean discount"):
        PythonProblem(Rent())
