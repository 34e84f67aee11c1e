"""One of our planners as an agent for pyRDDLGym, to play in that library's own environment."""

from collections.abc import Mapping
from typing import Any

from domains.compiled.rng import seed_for
from domains.core.errors import require
from domains.core.problem import Problem
from domains.core.source import source_of
from planners.core.planner import Planner
from planners.library import Agent
from planners.outside.agent_host import their_name, their_values


def pyrddlgym_agent(
    problem: Problem,
    planner: Planner,
    *,
    iterations: int | None = None,
    samples: int | None = None,
    window: float | None = None,
    seed: int = 0,
) -> Any:
    """Make one of our planners an agent for pyRDDLGym. That package must be installed.

    Args:
        problem: The `Rddl` problem of the same files as the environment that the agent will play.
        planner: A planner with its options, such as `Uct()`.
        iterations: The iterations of a decision. A search needs this, `samples` or `window`.
        samples: The samples of a decision.
        window: The seconds of a decision.
        seed: The seed of the planner's random numbers. Each episode gets a stream of its own.

    Returns:
        A pyRDDLGym `BaseAgent`, for environments that are not vectorised. Call its `evaluate`, or
        its `reset` before each episode and its `sample_action` at each step.
    """
    from pyRDDLGym.core.policy import BaseAgent

    source = source_of(problem, "a pyRDDLGym agent")
    agent = Agent(problem, planner)
    start = problem.initial_state()
    first_values = source.state_values(start)
    their_names = {name: their_name(name) for name in first_values}

    def our_value(name: str, value: Any) -> Any:
        if str(first_values[name]).startswith("@"):  # it is enumerated
            return f"@{value}"
        return value.item() if hasattr(value, "item") else value

    class PlannerAgent(BaseAgent):
        episodes = 0
        steps = 0

        def reset(self) -> None:
            self.episodes += 1
            self.steps = 0
            agent.reset(seed_for("episode", seed, self.episodes))

        def sample_action(self, observed: Mapping[str, Any]) -> dict[str, Any]:
            fault = "the environment's state has other fluents than the problem's"
            require(observed.keys() == set(their_names.values()), fault)
            fault = f"the horizon of {problem.max_steps} steps is over; call reset() first"
            require(self.steps < problem.max_steps, fault)
            state = {} if self.steps else dict(start)  # it may hold more than the fluents
            for ours, theirs in their_names.items():
                state[ours] = our_value(ours, observed[theirs])
            steps_left = problem.max_steps - self.steps
            self.steps += 1
            decision = agent.decide(
                state, iterations=iterations, samples=samples, window=window, steps_left=steps_left
            )
            return their_values(source.action_values(decision.action))

    return PlannerAgent()
