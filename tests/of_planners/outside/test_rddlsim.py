import base64
import re
import subprocess
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest

from domains import InputError, Rddl, Sailing
from planners import Direct
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.custom.policy import CustomPolicy
from planners.outside import guard
from planners.outside.process import PlannerFailure
from planners.outside.rddlsim import RddlsimClient
from tests.of_domains.rddl.written import BOOLEAN, written
from tests.of_planners.outside.conftest import HERE, LAMPS, client_command

WINDOW = DecisionBudget(window_s=0.01)


def client(behaviour, *notes, **options):
    return RddlsimClient(command=client_command(behaviour, *notes), **options)


def messages(notes, tag):
    lines = notes.read_text().splitlines()
    return [ElementTree.fromstring(line) for line in lines if line.startswith(f"<{tag}>")]


def pids(notes):
    return [int(pid) for pid in re.findall(r"^pid (\d+)", notes.read_text(), re.MULTILINE)]


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("behaviour", ["noop", "newlines", "practice"])
def test_a_client_that_does_nothing_has_noops_costs(lamps, start, behaviour):
    ours, theirs = Direct(base="noop").policy(lamps), start(client(behaviour), lamps)
    costs = [[play_episode(it, seed, WINDOW).cost for seed in range(6)] for it in (ours, theirs)]
    assert costs[0] == costs[1]
    assert len(set(costs[0])) > 1


def test_the_client_is_told_states_rewards_and_times(lamps, start, tmp_path):
    policy = start(client("press", notes := tmp_path / "notes", rounds=5), lamps)
    first = play_episode(policy, 0, WINDOW)
    play_episode(policy, 1, WINDOW)
    (session,), turns = messages(notes, "session-init"), messages(notes, "turn")
    assert (session.findtext("num-rounds"), session.findtext("time-allowed")) == ("5", "200")
    assert [int(turn.findtext("time-left")) for turn in turns] == list(range(200, 120, -10))
    states = [
        {" ".join(it.itertext()).rpartition(" ")[0]: it[-1].text for it in turn[3:]}
        for turn in turns[:4]
    ]
    assert states[0] == {"lit a": "false", "lit b": "false", "dial": "@low"}
    assert (states[1]["lit a"], states[1]["dial"], states[2]["dial"]) == ("true", "@low", "@high")
    lit = [list(state.values()).count("true") for state in states]
    rewards = [0, lit[1], 10 * lit[2], 10 * lit[3]]
    (end,) = messages(notes, "round-end")
    told = [float(it.findtext("immediate-reward")) for it in (*turns[1:4], end)]
    assert told == rewards
    assert float(end.findtext("round-reward")) == sum(rewards) == -first.cost


@pytest.fixture
def brief_lamps(tmp_path):
    """Lamps whose episode ends once both are lit."""
    ending = "termination { forall_{?l : lamp} [lit(?l)]; }; reward ="
    (tmp_path / "brief.rddl").write_text(LAMPS.read_text().replace("reward =", ending))
    return Rddl(tmp_path / "brief.rddl")


def test_a_client_that_waits_after_an_early_end_gets_the_sessions_end(brief_lamps, start, tmp_path):
    notes = tmp_path / "notes"
    policy = start(client("java", notes), brief_lamps)
    noop = Direct(base="noop").policy(brief_lamps)
    episodes = [play_episode(policy, seed, WINDOW) for seed in range(6)]
    costs = [episode.cost for episode in episodes]
    assert costs == [play_episode(noop, seed, WINDOW).cost for seed in range(6)]
    early = [index for index in range(5) if episodes[index].steps < 4]
    assert 0 < len(early) < 5
    assert len(pids(notes)) == 1 + len(early)
    totals = [float(end.findtext("total-reward")) for end in messages(notes, "session-end")]
    assert len(totals) == len(early)
    assert sum(totals) == -sum(costs[: early[-1] + 1])


def test_a_client_that_computes_after_an_early_end_goes_on(start, tmp_path):
    notes = tmp_path / "notes"
    problem = written(
        tmp_path, f"done : {BOOLEAN};", "done' = true;", domain="termination {done;};"
    )
    policy = start(client("learner", notes), problem)
    assert [play_episode(policy, seed, WINDOW).steps for seed in range(2)] == [1, 1]
    assert len(pids(notes)) == 1


@pytest.mark.slow
def test_pyrddlgyms_own_client_plays(brief_lamps, start):
    class SameScript:
        def act(self, problem, state, budget, rng):
            return ("turn=@high",) if state["dial"] == "@low" else ("press(b)",)

    command = [sys.executable, str(HERE / "pyrddlgym_client.py"), "{port}"]
    theirs = start(RddlsimClient(command=command, rounds=5), brief_lamps)
    ours = CustomPolicy(brief_lamps, SameScript)
    costs = [play_episode(theirs, seed, WINDOW).cost for seed in range(8)]
    assert costs == [play_episode(ours, seed, WINDOW).cost for seed in range(8)]
    assert len(set(costs)) > 1


def test_an_enumerated_value_may_come_as_its_place_unless_names_are_numbers(lamps, tmp_path):
    assert lamps.source().action([("turn", "1")]) == ("turn=@high",)
    (tmp_path / "numbers.rddl").write_text(LAMPS.read_text().replace("@low", "@5"))
    for problem, value in ((lamps, "2"), (lamps, "-1"), (Rddl(tmp_path / "numbers.rddl"), "1")):
        with pytest.raises(InputError, match="is not a value of turn"):
            problem.source().action([("turn", value)])


def test_the_task_has_the_horizon_that_is_played(start, tmp_path):
    planner = client("noop", notes := tmp_path / "notes", first_step_share=0.02)
    assert play_episode(start(planner, Rddl(LAMPS, horizon=2)), 0, WINDOW).steps == 2
    task = base64.b64decode(messages(notes, "session-init")[0].findtext("task"))
    (file := tmp_path / "task.rddl").write_bytes(task)
    assert Rddl(file).max_steps == 2
    assert messages(notes, "turn")[0].findtext("time-left") == "500"


@pytest.mark.parametrize(
    ("options", "processes"), [({}, 1), ({"restart": True}, 3), ({"rounds": 2}, 2)]
)
def test_restarts(lamps, start, tmp_path, options, processes):
    policy = start(client("noop", notes := tmp_path / "notes", **options), lamps)
    for seed in range(3):
        play_episode(policy, seed, WINDOW)
        assert policy.reset_s > 0
    assert len(pids(notes)) == processes


@pytest.mark.parametrize(
    ("behaviour", "options", "message"),
    [
        ("crash", {}, "exited with status 3"),
        ("signal", {}, "ended by signal 9"),
        ("hang", {"timeout_s": 0.5}, "took over 0.51 s for a decision"),
        ("chatter", {"timeout_s": 0.5}, "took over 0.51 s for a decision"),
        ("asking", {"timeout_s": 0.5}, "took over 0.51 s for a decision"),
        ("endless", {}, "over 16 MB in one message"),
        ("memory", {"memory_mb": 100}, "over memory_mb=100"),
        ("illegal", {}, "illegal action: .*max-nondef-actions"),
        ("unknown", {}, "illegal action: there is no action fluent 'press\\(z\\)'"),
        ("value", {}, "'maybe' is not a value of press"),
        ("malformed", {}, "malformed message"),
        ("unexpected", {}, "in place of <actions>"),
    ],
)
def test_a_failure_ends_the_planner_and_shows_its_output(
    lamps, start, tmp_path, behaviour, options, message
):
    policy = start(client(behaviour, notes := tmp_path / "notes", **options), lamps)
    with pytest.raises(
        PlannerFailure, match=f"(?s){message}.*its output ends:.*last words"
    ) as error:
        play_episode(policy, 0, WINDOW)
    assert len(str(error.value)) < 3000
    assert not any(map(psutil.pid_exists, pids(notes)))


@pytest.mark.parametrize(
    ("code", "message"),
    [("import time; time.sleep(600)", "took over 2 s to get ready"), ("1/0", "ZeroDivisionError")],
)
def test_a_client_that_never_connects(lamps, start, code, message):
    command = [sys.executable, "-S", "-c", code, "{port}"]
    with pytest.raises(PlannerFailure, match=message):
        start(RddlsimClient(command=command, setup_timeout_s=2), lamps).reset(0)


def test_cpu_time_includes_children_that_have_ended(lamps, start):
    policy = start(client("helper"), lamps)
    episodes = [play_episode(policy, seed, WINDOW) for seed in range(2)]
    assert all(0.17 <= episode.plan_cpu_s <= episode.plan_s + 0.05 for episode in episodes)


def test_between_episodes_the_planner_is_paused_and_nothing_listens(lamps, start, tmp_path):
    play_episode(start(client("spin", notes := tmp_path / "notes"), lamps), 0, WINDOW)
    planner = psutil.Process(*pids(notes))
    wait_until(lambda: planner.status() == psutil.STATUS_STOPPED)
    (connection,) = planner.net_connections()
    assert connection.raddr.ip == "127.0.0.1"
    ours = [it for it in psutil.Process().net_connections() if it.laddr == connection.raddr]
    assert [it.status for it in ours] == [psutil.CONN_ESTABLISHED]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process adopt orphans")
@pytest.mark.parametrize("also_its_children", [False, True])
def test_nothing_outlives_a_killed_worker(tmp_path, also_its_children):
    """This worker starts the guard as `Process` does, without the seconds of importing Numba."""
    (scratch := tmp_path / "scratch").mkdir()
    worker_code = f"""
import socket, subprocess, sys, time
server, (near, far) = socket.create_server(("127.0.0.1", 0)), socket.socketpair()
command = [it.format(port=server.getsockname()[1]) for it in sys.argv[1:]]
line = [sys.executable, {guard.__file__!r}, str(far.fileno()), {str(scratch)!r}, *command]
subprocess.Popen(line, pass_fds=[far.fileno()], start_new_session=True)
time.sleep(600)
"""
    (notes := tmp_path / "notes").touch()
    line = [sys.executable, "-c", worker_code, *client_command("family", notes)]
    with psutil.Popen(line, stdin=subprocess.DEVNULL) as worker:
        try:
            wait_until(lambda: len(pids(notes)) == 2)
            family, children = worker.children(recursive=True), worker.children()
            assert set(pids(notes)) < {process.pid for process in family}
            for process in children if also_its_children else ():
                process.kill()
        finally:
            worker.kill()
    wait_until(lambda: not any(map(psutil.pid_exists, pids(notes))) and not scratch.exists())


def test_links_lie_in_a_working_folder_that_is_removed(lamps, start, tmp_path):
    planner = client("noop", notes := tmp_path / "notes", links={"parser": str(LAMPS)})
    play_episode(policy := start(planner, lamps), 0, WINDOW)
    folder = Path(re.search(r"pid \d+ in (.*)", notes.read_text())[1])
    assert (folder / "parser").resolve() == LAMPS.resolve()
    policy.close()
    assert LAMPS.exists()
    assert not folder.exists()


def test_other_domains_are_refused():
    with pytest.raises(InputError, match="needs a problem that is written in RDDL"):
        client("noop").check_fit(Sailing(3))


@pytest.mark.parametrize(
    "name", ["SysAdmin_MDP_ippc2011/1", "Navigation_MDP_ippc2011/1", "Wildfire_MDP_ippc2014/1"]
)
def test_the_action_limit_as_a_precondition_allows_the_same_actions(name, tmp_path):
    problem = Rddl(name)
    source = problem.source()
    unlimited, count = re.subn(r"max-nondef-actions = \d+;", "", source.instance_text)
    assert count == 1
    (tmp_path / "both.rddl").write_text(source.domain_text_with_action_limit() + unlimited)
    rewritten, state = Rddl(tmp_path / "both.rddl"), dict(problem.initial_state())
    assert sorted(rewritten.actions(state)) == sorted(problem.actions(state))
