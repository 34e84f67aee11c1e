"""Notes each decision of an episode, as data to learn from."""

from typing import Any

from domains.core.world import World
from planners.core.policy import Policy, Step


class DecisionLog:
    """Give its `watch` to one episode, and then ask for its `rows`."""

    def __init__(self, policy: Policy, world: World) -> None:
        self._policy = policy
        self._world = world
        self._rows: list[dict[str, Any]] = []

    def watch(self, state: Any, step: Step) -> None:
        self._note_cost()
        runtime = self._policy.runtime
        runtime.keeps_tables = True  # the planner's packed state is still needed
        try:
            self._rows.append(self._describe(state, step))
        finally:
            runtime.keeps_tables = False

    def rows(self) -> list[dict[str, Any]]:
        """Return a row for each decision, with the discounted cost from there to the end."""
        self._note_cost()
        later = 0.0
        for row in reversed(self._rows):
            later = row["cost"] + self._policy.problem.discount * later
            row["cost_to_come"] = later
            row["cut_off"] = self._world.is_cut_off
        return self._rows

    def _note_cost(self) -> None:
        if self._rows:
            self._rows[-1]["cost"] = self._world.step_cost

    def _describe(self, state: Any, step: Step) -> dict[str, Any]:
        policy = self._policy
        problem = policy.problem
        played = repr(policy.action_name(state, step.action))
        visits: dict[str, int] = {}
        shares: dict[str, float] = {}
        for action, count, share in policy.root_visits():
            name = repr(policy.action_name(state, action))
            visits[name] = visits.get(name, 0) + count
            shares[name] = shares.get(name, 0.0) + share
        shares = shares or {played: 1.0}
        seen = self._world.observe(policy.runtime)
        # A search may also have tried continuous actions that the problem's sample lacks.
        actions = list(dict.fromkeys([*map(repr, problem.actions(seen)), *shares, played]))
        return {
            "step": self._world.steps,
            "steps_left": self._world.steps_left,
            "features": problem.state_features([seen])[0],
            "actions": actions,
            "action": actions.index(played),
            "visits": [visits.get(name, 0) for name in actions] if visits else None,
            "policy": [shares.get(name, 0.0) for name in actions],
        }
