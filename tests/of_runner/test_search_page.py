import json
import re
from pathlib import Path

import pytest

from domains import InputError
from tests.of_runner.browser import MARKUP, in_browser, needs_browser
from tests.of_runner.commands import replay
from tests.of_runner.driving import sweep

FORK = f"""
ROWS = {{
    "start": {{
        {MARKUP!r}: (1, {{{MARKUP!r}: 0.25, "b": 0.75}}),
        "dear": (2, {{"c": 0.5, "end": 0.5}}),
    }},
    **{{state: {{"on": (1, {{"end": 1}})}} for state in ({MARKUP!r}, "b", "c")}},
}}

class Fork:
    def initial_state(self): return "start"
    def is_terminal(self, state): return state == "end"
    def actions(self, state): return list(ROWS[state])
    def cost(self, state, action): return ROWS[state][action][0]
    def transitions(self, state, action): return ROWS[state][action][1]
    def heuristic(self, state): return 1
"""
ROWS = 'const rows = () => [...page.querySelectorAll(".row")].filter((it) => it.checkVisibility());'


def page_of(*arguments, step=1):
    sweep(*arguments, "episodes=1")
    assert replay(["out", "--trust", "--search", str(step)]) == 0
    return next(Path("out/replays").glob(f"*-search-{step}.html"))


def fork(planner, iterations):
    Path("fork.py").write_text(FORK)
    budget = f"iterations={iterations}"
    return page_of("domain=python", "instances=fork:Fork", f"planners=[{planner}]", budget)


def graph_in(page):
    return json.loads(re.search('application/json">(.*?)</script>', page.read_text())[1])


@pytest.mark.slow
@needs_browser
def test_aots_page_worked_by_hand():
    """Q is 2 against 2.5, so a tip must change by 0.5 over its probability."""
    folded, opened, planted = in_browser(
        fork("aot_own_heuristic", 1),
        ROWS
        + """
        const texts = () => rows().map((row) => [...row.children].map((it) => it.textContent));
        const folded = texts();
        page.getElementById("unfold").click();
        rows().at(-1).click();
        await settled();
        return [folded, texts(), page.querySelectorAll("img").length];
        """,
    )
    assert [row[:2] for row in folded] == [
        ["'start'", "V 2"],
        [repr(MARKUP), "Q 2"],
        ["'dear'", "Q 2.5"],
    ]
    assert "chosen" in folded[1]
    assert [row[:5] for row in opened if "Δ" in str(row)] == [
        ["75%", "'b'", "V 1", "Δ +0.6667", "IN tip"],
        ["25%", repr(MARKUP), "V 1", "Δ +2", "IN tip"],
        ["50%", "'c'", "V 1", "Δ -1", "OUT tip"],
    ]
    assert planted == 0


def test_ucts_page_has_visits_and_true_probabilities():
    graph = graph_in(fork("uct_random", 200))
    actions, edges = graph["actions"], graph["edges"]
    assert sum(actions["visits"][:2]) == 200
    for action in (0, 1):
        own = slice(*actions["first"][action : action + 2])
        assert sum(edges["visits"][own]) == actions["visits"][action]
        is_dear = graph["names"][actions["name"][action]] == "'dear'"
        assert sorted(edges["probability"][own]) == ([0.5, 0.5] if is_dear else [0.25, 0.75])


@pytest.mark.parametrize("planner", ["aot_random", "uct_random", "lrtdp_minmin", "optimal"])
def test_looking_at_a_search_does_not_change_the_episode(planner, capsys):
    arguments = "domain=sailing", "instances=[6]", f"planners=[{planner}]", "iterations=20"
    graph = graph_in(page_of(*arguments, "planner.memory_mb=200", step=2))
    listing = capsys.readouterr().out
    assert listing.endswith("as saved\n")
    assert re.search(r"2\. .* -> (.*)", listing)[1] == graph["names"][graph["chosen"]]


OWN = """
import numpy as np
from planners import compiled_search

class Plain:
    def act(self, problem, state, budget, rng):
        actions = problem.actions(state)
        if state == "start":
            budget.record_q({action: np.float32(problem.cost(state, action)) for action in actions})
        return actions[0]

@compiled_search
def search(problem, state, budget, rng, q):
    actions = problem.actions(state)
    for index in range(len(actions)):
        q[index] = problem.rollouts(state, rng, 1, 1, actions[index])[0]
    return actions[q.argmin()]

class Compiled:
    def act(self, problem, state, budget, rng):
        actions = problem.actions(state)
        q = np.zeros(len(actions))
        action = search(problem, state, budget, rng, q)
        budget.record_q(dict(zip(actions, q)))
        return action
"""


@pytest.mark.parametrize("planner", ["Plain", pytest.param("Compiled", marks=pytest.mark.slow)])
def test_a_users_planner_hands_over_its_q_values(planner, capsys):
    Path("own.py").write_text(OWN)
    graph = graph_in(fork(f"own:{planner}", 1))
    names = graph["names"]
    assert names[graph["nodes"]["name"][0]] == "'start'"
    assert [names[number] for number in graph["actions"]["name"]] == [repr(MARKUP), "'dear'"]
    assert graph["actions"]["q"] == [1, 2]
    assert names[graph["chosen"]] == repr(MARKUP)
    assert "'dear': 2" in capsys.readouterr().out
    if planner == "Plain":  # those of one decision must not pass for the next one's
        with pytest.raises(InputError, match=r"valued no action.*record_q"):
            replay(["out", "--trust", "--search=2"])


def test_a_step_with_no_search_is_refused():
    sweep("domain=sailing", "instances=[3]", "planners=[random,aot_random]", "episodes=1")
    with pytest.raises(InputError, match="valued no action"):
        replay(["out", "planner=random", "--search=1"])
    with pytest.raises(InputError, match=r"the episode has \d+ steps"):
        replay(["out", "planner=aot_random", "--search=101"])


@pytest.mark.slow
@needs_browser
def test_a_large_graph_makes_only_the_rows_that_are_shown():
    page = page_of("instances=[gen20-1]", "planners=[aot_optimistic]", "iterations=2000")
    assert len(graph_in(page)["nodes"]["name"]) > 100_000
    folded, unfolded = in_browser(
        page,
        """
        const folded = page.querySelectorAll(".row").length;
        page.getElementById("unfold").click();
        await settled();
        return [folded, page.querySelectorAll(".row").length];
        """,
    )
    assert 1 < folded < 20 < unfolded < 1000
