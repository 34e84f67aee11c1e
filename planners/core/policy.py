"""A policy, which is a planner set up for one problem, and its decisions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from time import thread_time
from typing import Any, cast

from domains.core.dynamics import Packed
from domains.core.problem import Problem, make_world, runtime_of
from domains.core.world import World
from planners.core.budget import DecisionBudget
from planners.core.clocks import Mark

_READING_CLOCKS_S = 1e-4  # so much CPU time around a decision is ours, and no second thread's


@dataclass(frozen=True)
class Decision:
    """What `Agent.decide` returns: an action, and the work behind it.

    Attributes:
        action: The chosen action.
        q: The estimated Q-value of each action that was valued. These are rewards if the problem
            has rewards, and costs otherwise.
        iterations: The iterations that the search completed.
        nodes: The nodes in the search graph.
        rollouts: The rollouts that the search ran.
        seconds: The time that the decision took.
        capped: Whether the search stopped at its `memory_mb`.
        fallback: Whether the base policy chose, because the search valued no action in its budget.
        samples: The steps that the search simulated, plus the outcomes that it listed.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Uct
        >>> decision = Agent(Sailing(5), Uct()).decide((0, 0, 1), iterations=100)
        >>> decision.iterations, decision.action == min(decision.q, key=decision.q.get)
        (100, True)
    """

    action: Any
    q: dict[Any, float]
    iterations: int
    nodes: int
    rollouts: int
    seconds: float
    capped: bool
    fallback: bool
    samples: int = 0


@dataclass(slots=True)
class Step:
    """A decision, and what it took.

    Attributes:
        action: The model's integer for it if the planner is compiled, and else its name.
        seconds: Its time, by the set-up's clock.
        samples: NaN if some could not be counted.
        cpu_s: The CPU time of all the planner's threads and processes.
        waited_s: The time for which it waited for a core.
        net_s: `seconds` without that.
    """

    action: Any
    seconds: float
    iterations: int = 0
    capped: bool = False
    fallback: bool = False
    nodes: int = 0
    rollouts: int = 0
    samples: float = 0
    cpu_s: float = 0.0
    waited_s: float = 0.0
    net_s: float = 0.0

    def note_cpu(self, cpu_s: float) -> None:
        """Take the CPU time of all threads, measured around the decision."""
        self.cpu_s = cpu_s if cpu_s > self.seconds + _READING_CLOCKS_S else min(cpu_s, self.seconds)

    def note_waiting(self, waited_s: float) -> None:
        """Take a measured wait. A planner that had a core's worth of CPU time did not lack one."""
        self.waited_s = max(0.0, min(waited_s, self.seconds - self.cpu_s))
        self.net_s = self.seconds - self.waited_s


class Policy:
    """A planner that is set up for one problem, and chooses an action in each state.

    Attributes:
        note: What a reader of its results should know. It follows the planner's name in a sentence.
        is_as_asked: False if it does not do what its options ask. The note then says how.
        reset_s: The seconds of set-up that the last `reset` spent, and `reset_samples` its samples.
        is_trained: Whether its set-up drew on the set-up's seed, so that another would differ.
        is_compiled: Whether it takes packed states, and answers with the model's integers.
        may_remember: Whether it may carry something from one episode to the next, unannounced.
        kept_planner: The object in which it may do so, if that is kept.
        after_reset: Called when an episode of such a policy has begun, before its first decision.
    """

    note: str | None = None
    is_as_asked = True
    reset_s = 0.0
    reset_samples = 0
    is_trained = False
    is_compiled = False
    may_remember = False
    kept_planner: Any = None
    after_reset: Callable[[], None] | None = None

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.runtime = runtime_of(problem)

    def reset(self, seed: int) -> None:
        """Begin an episode."""

    def decide(self, state: Any, limits: DecisionBudget, steps_left: int | None) -> Step:
        """Choose an action. `steps_left` counts the steps to a finite horizon, this one too."""
        raise NotImplementedError

    def observe(self, cost: float) -> None:
        """Hear what the last step turned out to cost."""

    def end_episode(self) -> None:
        """End an episode."""

    def close(self) -> None:
        """Release what the policy holds, such as a process. Calling it again does nothing."""

    @cached_property
    def own_world(self) -> World:
        """A world that follows its own problem, for episodes that it simulates."""
        return make_world(self.runtime.unshared())

    def recorded(self) -> dict[str, float]:
        """Return the planner's own numbers for the episode so far. Each becomes a column."""
        return {}

    def root_values(self) -> Iterable[tuple[Any, float]]:
        """Return the actions that the last step valued, each with its Q-value as a cost."""
        return ()

    def root_visits(self) -> Iterable[tuple[Any, int, float]]:
        """Return each action with its visits, and its share of the policy that the search found."""
        return ()

    def action_name(self, state: Any, action: Any) -> Any:
        """Return the readable form of an action that it chose or valued in a state."""
        return action

    def add_note(self, text: str | None) -> None:
        if text and text not in (self.note or ""):
            self.note = f"{self.note}; {text}" if self.note else text

    def note_departure(self, text: str) -> None:
        """Note a way in which the policy differs from what its options ask."""
        self.is_as_asked = False
        self.add_note(text)

    def describe(self, state: Any, step: Step) -> Decision:
        """Translate the last step into the problem's own actions, and costs or rewards."""
        sign = -1 if self.problem.rewards else 1
        values = sorted(self.root_values()) if self.is_compiled else self.root_values()
        return Decision(
            action=self.action_name(state, step.action),
            q={self.action_name(state, action): sign * q + 0.0 for action, q in values},
            iterations=step.iterations,
            nodes=step.nodes,
            rollouts=step.rollouts,
            seconds=step.seconds,
            capped=step.capped,
            fallback=step.fallback,
            samples=cast(int, step.samples),
        )


class CompiledPolicy(Policy):
    """One of our policies. It has one thread, and a subclass defines `step`.

    Attributes:
        horizon: The steps that it looks ahead, or 0 if it sees all of them.
    """

    is_compiled = True
    horizon = 0

    def step(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        """Do as `decide` does, but leave out the CPU time and the waiting."""
        raise NotImplementedError

    def decide(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        mark = Mark.now() if limits.window_s else None
        started = thread_time()
        step = self.step(state, limits, steps_left)
        step.cpu_s = step.net_s = min(thread_time() - started, step.seconds)
        if mark:
            step.note_waiting(mark.waited_since())
        return step

    def action_name(self, state: Packed, action: int) -> Any:
        return self.problem.action_name(state, action)
