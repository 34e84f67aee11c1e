"""An episode: the world shows, the planner acts, until a terminal state or the step limit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from domains.core.world import World
from planners.core.budget import NO_BUDGET, DecisionBudget
from planners.core.policy import Policy, Step

_LONGEST_STATE = 2000  # characters of a state that an error shows


@dataclass(slots=True)
class Episode:
    """The result of an episode. Each field becomes the column of the same name."""

    cost: float = 0.0
    steps: int = 0
    reached_goal: bool = False
    cut_off: bool = False
    met_chance: float = 0.0
    plan_s: float = 0.0
    plan_cpu_s: float = 0.0
    waited_s: float = 0.0
    longest_decision_s: float = 0.0
    longest_decision_net_s: float = 0.0
    iterations_done: int = 0
    samples_done: float = 0  # NaN if some could not be counted
    longest_decision_samples: float = 0
    capped_decisions: int = 0
    fallback_decisions: int = 0

    def count_decision(self, step: Step) -> None:
        self.plan_s += step.seconds
        self.plan_cpu_s += step.cpu_s
        self.waited_s += step.waited_s
        if step.seconds > self.longest_decision_s:
            self.longest_decision_s = step.seconds
        if step.net_s > self.longest_decision_net_s:
            self.longest_decision_net_s = step.net_s
        if step.samples > self.longest_decision_samples:
            self.longest_decision_samples = step.samples
        self.iterations_done += step.iterations
        self.samples_done += step.samples
        self.capped_decisions += step.capped
        self.fallback_decisions += step.fallback


def play_episode(
    policy: Policy,
    seed: int,
    budget: DecisionBudget = NO_BUDGET,
    watch: Callable[[Any, Step], None] | None = None,
    world: World | None = None,
    *,
    looks_for_chance: bool = False,
) -> Episode:
    """Play one episode. An exception during a step gets a note with that step and its state.

    Args:
        policy: A planner, bound to its problem.
        seed: Decides the world's random numbers. The policy's are seeded by a one-way hash of it.
        budget: What each decision may spend.
        watch: Called after each decision, with the step and the state that the planner was given.
            That is packed if the planner is compiled.
        world: The world. By default it is one that follows the planner's own problem.
        looks_for_chance: Whether to find out `met_chance`, which takes time.
    """
    world = world or policy.own_world
    observe = world.observe_packed if policy.is_compiled else world.observe
    take = world.take_label if policy.is_compiled else world.take
    episode = Episode()
    world.reset(seed, looks_for_chance=looks_for_chance)
    policy.reset(seed)
    try:
        while world.is_playing:
            state = observe(policy.runtime)
            step = policy.decide(state, budget, world.steps_left)
            if watch:
                watch(state, step)
            policy.observe(take(step.action, policy.runtime))
            episode.count_decision(step)
    except (Exception, SystemExit) as error:
        error.add_note(_describe_place(world, policy))
        raise
    policy.end_episode()
    episode.cost = world.cost
    episode.steps = world.steps
    episode.reached_goal = world.has_reached_goal
    episode.cut_off = world.is_cut_off
    episode.met_chance = world.met_chance
    return episode


def _describe_place(world: World, policy: Policy) -> str:
    place = f"at step {world.steps + 1}"
    with suppress(Exception):  # a state that cannot be shown must not hide the first error
        text = repr(world.observe(policy.runtime))
        shown = text if len(text) <= _LONGEST_STATE else f"{text[:_LONGEST_STATE]}…"
        return f"{place}, in state {shown}"
    return place
