"""CTP for the runner: its instances' names, the paper's files and figures, and its facts."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.rng import seed_for
from domains.core.domain import Axes, BasePolicies, Domain, Facts, Files, Found, Legend, Options
from domains.core.problem import runtime_of
from domains.core.ranges import names_in_range
from domains.ctp.clairvoyant import clairvoyant_costs
from domains.ctp.drawing import draw_route
from domains.ctp.graph import Road, RoadGraph, read_graph
from domains.ctp.problem import Belief, Ctp

PAPER = json.loads(Path(__file__).with_name("paper.json").read_text())
_GENERATED = re.compile(r"gen(\d+)-(\d+)")
_BRANCHING_EPISODES = 50


class CtpDomain(Domain[Ctp]):
    problem_type = Ctp
    measured = ("shown", "controls")
    columns = ("clairvoyant_cost", "optimistic_cost")

    def find(self, name: str, options: Options, files: Files) -> Iterator[Found]:
        is_file = Path(name).is_file()
        names = names_in_range(name, r"(?:gen)?\d+-")
        generated = _GENERATED.fullmatch(name)
        if names:
            for member in names:
                yield from self.find(member, options, files)
        elif name in PAPER["instances"] and not is_file:
            entry = PAPER["instances"][name]
            yield _read(name, files.from_the_paper(name, entry["path"], entry["sha256"]))
        elif generated and not is_file:
            nodes, number = map(int, generated.groups())
            yield Found(name, {"generated": [nodes, number]}, is_stand_in=True)
        else:
            for path in files.matching(name, [".graph"]):
                yield _read(path.stem, path)

    def make(self, source: Any, options: Options) -> Ctp:
        if "generated" in source:
            return Ctp.generated(*source["generated"], **options)
        roads = tuple(Road(*road) for road in source["roads"])
        return Ctp(RoadGraph(source["nodes"], roads), **options)

    def known_facts(self, problem: Ctp, options: Options) -> Facts:
        """Look up the paper's Table 1 row and the exact optimum, by the graph and not its name."""
        if options:
            return {}
        entries = {entry["contents"]: entry for entry in PAPER["instances"].values()}
        entry = entries.get(runtime_of(problem).identity_digest(), {})
        facts: Facts = {}
        if "optimal" in entry:
            facts["optimal"] = entry["optimal"]
        figures = [
            {"planner": label, "iterations": PAPER["iterations"].get(label), "value": value}
            for label, value in entry.get("published", {}).items()
        ]
        if figures:
            facts["published"] = {"source": PAPER["source"], "figures": figures}
        return facts

    def measure(self, problem: Ctp, policies: BasePolicies) -> Facts:
        """Estimate the control variates' means, from many weathers that no episode meets."""
        count = int(np.clip(2e7 / problem.graph.nodes**2, 2000, 50_000))
        digest = runtime_of(problem).identity_digest()
        seeds = [seed_for("controls", digest, number) for number in range(count)]
        costs = np.array(self.measure_episodes(problem, seeds, policies))
        controls = {
            "mean": costs.mean(axis=1).tolist(),
            "covariance": (np.cov(costs) / count).tolist(),
            "columns": self.columns,
        }
        p_bad = 1 - problem.graph.route_probability(200_000)
        shown = [
            {"head": "P(bad)", "unit": "%", "text": f"{100 * p_bad:.1f}"},
            {"head": "branching", "unit": "mean/max", "text": _branching(problem, policies)},
        ]
        return {"p_bad": p_bad, "shown": shown, "controls": controls}

    def measure_episodes(
        self, problem: Ctp, seeds: list[int], policies: BasePolicies
    ) -> list[NDArray[np.float64]]:
        return [clairvoyant_costs(problem, seeds), policies.costs("optimistic", seeds)]

    def format_state(self, state: Belief) -> str:
        return f"node {state.position}"

    def detail_state(self, state: Belief) -> str:
        visited = _listed(state.visited)
        blocked = _listed(state.blocked)
        return f"node {state.position}; visited {visited}; roads blocked {blocked}"

    def draw(self, problem: Ctp, axes: Axes, seed: int, states: list[Belief]) -> Legend:
        return draw_route(axes, problem, seed, states)


def _listed(numbers: frozenset[int]) -> str:
    return " ".join(map(str, sorted(numbers))) or "none"


def _read(name: str, path: Path) -> Found:
    graph = read_graph(path)
    return Found(name, {"nodes": graph.nodes, "roads": list(map(list, graph.roads))}, str(path))


def _branching(problem: Ctp, policies: BasePolicies) -> str:
    """Format the mean and the greatest number of outcomes of an action.

    The mean is over the applicable actions in episodes of the optimistic policy.
    """
    neighbours: list[list[int]] = [[] for _ in range(problem.graph.nodes)]
    for road in problem.graph.roads:
        neighbours[road.one_end].append(road.other_end)
        neighbours[road.other_end].append(road.one_end)
    counts = []
    for episode in range(_BRANCHING_EPISODES):
        for state in policies.states("optimistic", seed_for("branching", episode)):
            visited = problem.decode(state).visited
            for node in runtime_of(problem).packed_actions(state):
                unknown_roads = sum(other + 1 not in visited for other in neighbours[node])
                counts.append(2.0**unknown_roads)
    most_unknown = max(map(len, neighbours[1:])) - 1  # the road of arrival is known
    return f"{np.mean(counts):.1f}/{2.0**most_unknown:.0f}"
