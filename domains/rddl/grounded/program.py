"""A ground instance: all that running it needs, with no trace of the parser."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from domains.rddl.grounded.checks import Check
from domains.rddl.grounded.constraints import Candidates
from domains.rddl.grounded.graph import REAL, Graph
from domains.rddl.grounded.nodes import DRAWS, Kind
from domains.rddl.grounded.reals import Reals
from domains.rddl.language.syntax import Place

FIRST_STEP = "(first step)"  # a state variable of our own; see `_broken_invariant` in assembly.py


class Variable(NamedTuple):
    """A ground state fluent."""

    name: str
    family: str  # the lifted fluent
    kind: Kind
    members: tuple[int, ...]  # the symbols that it can be
    default: float | None
    initial: float


class Rule(NamedTuple):
    """A condition on actions or states, with the user's own line for messages."""

    holds: int
    description: str


@dataclass(frozen=True)
class Program:
    """A ground instance. Its expressions are nodes of `graph`.

    Attributes:
        graph: The expressions.
        symbols: The names of the objects and the enumerated values.
        variables: The state variables.
        settings: The name of each setting: an action fluent at a value other than its default.
        successors: The next value of each state variable.
        reward: The reward of a step.
        reward_place: Where the reward is written.
        mean_reward: The expected reward, or None if it has no short formula.
        is_over: Whether a state is terminal.
        checks: The errors that a step can meet.
        reward_checks: For some of the reward's checks, by index in `checks`: whether they can fail.
        rules: The conditions that a legal action meets.
        candidates: The structure of the legal sets of settings.
        reals: The real actions, if there are any.
    """

    graph: Graph
    symbols: list[str]
    variables: list[Variable]
    settings: list[str]
    successors: list[int]
    reward: int
    reward_place: Place
    mean_reward: int | None
    is_over: int
    checks: list[Check]
    reward_checks: dict[int, int]
    rules: list[Rule]
    candidates: Candidates
    reals: Reals | None

    @property
    def effects(self) -> list[int]:
        """The nodes that make up an outcome. The reward is one only if its mean has no formula."""
        effects = list(self.successors)
        if self.mean_reward is None:
            effects.append(self.reward)
        return effects + [check.fails for check in self.checks]

    @property
    def hidden_draws(self) -> list[int]:
        """The draws that the next state depends on, other than its variables themselves."""
        shown = set(self.successors)
        return [draw for draw in draws_of(self.graph, self.successors) if draw not in shown]

    def joint_outcomes(self, draws: Sequence[int]) -> int:
        """Return an upper bound on the number of joint outcomes of some draws."""
        options = map(self.graph.options, draws)
        return math.prod(len(values) for _, values in options)

    @property
    def why_only_sampled(self) -> str | None:
        """The reason why outcomes can only be sampled, or None if they can be enumerated."""
        graph = self.graph
        if self.reals:
            return f"{self.reals.fluents[0].name} is a real action"
        for variable in self.variables:
            if variable.kind == REAL:
                return f"{variable.name} is real-valued"
        if any(graph[node].op == "uniform" for node in graph.below(self.effects, DRAWS)):
            return "it draws from a distribution that has no short list of values"
        return None


def draws_of(graph: Graph, roots: Sequence[int]) -> list[int]:
    """List the draws under some nodes, so that each depends only on earlier ones."""
    random = graph.below(roots, DRAWS)
    return [node for node in random if graph[node].op in ("draw", "choice", "uniform")]
