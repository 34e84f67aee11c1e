"""The page that shows the search behind one decision."""

import base64
import hashlib
import json
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

from domains.core.domain import Domain
from domains.core.dynamics import Packed
from domains.core.errors import InputError
from domains.core.problem import Problem
from planners.core.policy import Decision, Policy, Step
from planners.search.policy import SearchPolicy
from planners.search.snapshot import Snapshot, take_snapshot

_HERE = Path(__file__).parent
_LONGEST_NAME = 400
_TIED = 1e-20  # the delta that a search gives to tied actions is below this


class SearchRecorder:
    """Records the search graph behind one of a policy's decisions."""

    def __init__(self, policy: Policy, domain: Domain[Any], step: int) -> None:
        self.problem = policy.problem
        self._policy = policy
        self._domain = domain
        self._wanted = step
        self._steps = 0
        self._graph: dict[str, Any] = {}
        if isinstance(policy, SearchPolicy):
            policy.search.keeps_edges = True

    def watch(self, state: Any, step: Step) -> None:
        self._steps += 1
        if self._steps != self._wanted:
            return
        policy = self._policy
        decision = policy.describe(state, step)
        if not decision.q:
            raise InputError(
                f"--search {self._wanted}: that decision valued no action; a planner of your own "
                "hands over its Q-values with budget.record_q"
            )
        names = _Names(self.problem, self._domain)
        if isinstance(policy, SearchPolicy):
            graph = _whole(take_snapshot(policy), names, -1 if self.problem.rewards else 1)
        else:
            readable = self.problem.decode(state) if policy.is_compiled else state
            graph = _root_alone(self._domain.detail_state(readable), decision, names)
        chosen = names.number(repr(decision.action))
        self._graph = graph | {
            "chosen": chosen,
            "names": list(names.numbers),
            "rewards": self.problem.rewards,
            "summary": _summary(decision, policy.note),
        }

    def page(self, title: str) -> str:
        if not self._graph:
            raise InputError(f"--search {self._wanted}: the episode has {self._steps} steps")
        script = (_HERE / "search.js").read_text(encoding="utf-8")
        source = (_HERE / "search.html.jinja").read_text(encoding="utf-8")
        return jinja2.Template(source, autoescape=True).render(
            title=f"{title}, step {self._wanted}",
            summary=self._graph["summary"],
            has_deltas="delta" in self._graph["nodes"],
            graph=json.dumps(self._graph, separators=(",", ":")).replace("<", r"\u003c"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )


class _Names:
    """Numbers the names of states and actions, so that the page holds each text once."""

    def __init__(self, problem: Problem, domain: Domain[Any]) -> None:
        self._problem = problem
        self._domain = domain
        self.numbers: dict[str, int] = {}

    def number(self, text: str) -> int:
        text = text if len(text) <= _LONGEST_NAME else f"{text[:_LONGEST_NAME]}…"
        return self.numbers.setdefault(text, len(self.numbers))

    def of_state(self, state: Packed) -> int:
        return self.number(self._domain.detail_state(self._problem.decode(state)))

    def of_action(self, state: Packed, action: int) -> int:
        return self.number(repr(self._problem.action_name(state, action)))


def _whole(snapshot: Snapshot, names: _Names, sign: int) -> dict[str, Any]:
    """Return the graph as columns, with actions sorted by node and outcomes by action."""
    nodes = snapshot.nodes
    actions = snapshot.actions
    states = snapshot.states
    order = np.argsort(snapshot.edges["action"], kind="stable")
    edges = snapshot.edges[order]
    q = np.where(snapshot.counts_visits & (actions["visits"] == 0), np.nan, actions["q"])
    best = np.full(len(nodes), np.nan)
    np.fmin.at(best, actions["node"], q)
    values = np.where(np.isnan(best) | (nodes["action_count"] == 0), nodes["value"], best)
    columns = {
        "name": list(map(names.of_state, states)),
        "value": _figures(sign * values),
        "depth": nodes["depth"].tolist(),
        "visits": nodes["visits"].tolist(),
        "solved": nodes["solved"].astype(int).tolist(),
        "first": nodes["first_action"].tolist(),
        "count": nodes["action_count"].tolist(),
    }
    if (deltas := snapshot.deltas) is not None:
        columns["delta"] = _figures(sign * np.where(abs(deltas) < _TIED, 0, deltas), digits=4)
        columns["inside"] = nodes["inside"].astype(int).tolist()
    return {
        "root": snapshot.root,
        "countsVisits": snapshot.counts_visits,
        "nodes": columns,
        "actions": {
            "name": [
                names.of_action(states[node], label)
                for node, label in zip(actions["node"], actions["label"].tolist(), strict=True)
            ],
            "q": _figures(sign * q),
            "cost": _figures(sign * (actions["cost"] + actions["cost_residual"]), digits=6),
            "visits": actions["visits"].tolist(),
            "first": np.searchsorted(edges["action"], np.arange(len(actions) + 1)).tolist(),
        },
        "edges": {
            "child": edges["child"].tolist(),
            "probability": _figures(snapshot.probabilities[order], digits=4),
            "visits": edges["visits"].tolist() if snapshot.counts_visits else [],
        },
    }


def _root_alone(state: str, decision: Decision, names: _Names) -> dict[str, Any]:
    count = len(decision.q)
    root = {"name": names.number(state), "value": None, "first": 0, "count": count}
    return {
        "root": 0,
        "nodes": {key: [value] for key, value in root.items()} | {"solved": [0], "depth": [None]},
        "actions": {
            "name": [names.number(repr(action)) for action in decision.q],
            "q": _figures(np.array(list(decision.q.values()))),
            "cost": [None] * count,
            "first": [0] * (count + 1),
        },
    }


def _figures(values: NDArray[np.float64], digits: int = 11) -> list[float | str | None]:
    """Round values, and write NaN and infinity in a form that JSON allows."""
    distinct, places = np.unique(values + 0.0, return_inverse=True)
    special = {"nan": None, "inf": "Infinity", "-inf": "-Infinity"}
    texts = (f"{value:.{digits}g}" for value in distinct.tolist())
    figures = [special.get(text, float(text)) for text in texts]
    return [figures[place] for place in places.tolist()]


def _summary(decision: Decision, note: str | None) -> str:
    work = {"iterations": decision.iterations, "nodes": decision.nodes}
    parts = [f"{count:,} {name}" for name, count in work.items() if count]
    if decision.capped:
        parts.append("stopped by the memory cap")
    if note:
        parts.append(f"it {note}")
    return "; ".join([f"It chose {decision.action!r}", *parts]) + "."
