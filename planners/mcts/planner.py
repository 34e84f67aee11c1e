"""What all tree searches share: their options, and the policy that puts their parts together."""

import inspect
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from domains.compiled.checked import add_failed_line, explaining_compile_errors
from domains.compiled.jit import prepared
from domains.core.errors import InputError, refuse_unknown, require
from domains.core.problem import Problem
from planners.core.options import Count
from planners.core.setup import Setup
from planners.custom.named import UsersCode, is_code, resolved
from planners.mcts.parts import Part, SearchNode, make_part
from planners.mcts.search import abandon_batch, choose_finally, mcts
from planners.mcts.tree import LARGEST_BATCH, MAX, VALUES, Tree
from planners.search.informed import Base
from planners.search.leaves import LEAVES_AT_ONCE
from planners.search.policy import SearchPolicy, Settings
from planners.searching import GraphPlanner, GuidedPlanner

_LEAST_BATCH = 8  # with a guide, unless the size is given
_MOST_BATCH = 64
_FIRST_PARAMETERS = 3  # node, actions and rng


class Parts(NamedTuple):
    """A search's functions. Without `choose`, it plays the action with the least Q-value."""

    select: Callable[..., int]
    backup: Callable[..., float]
    choose: Callable[..., int] | None = None


@dataclass(frozen=True, kw_only=True)
class TreePlanner(GuidedPlanner, GraphPlanner):
    """A Monte Carlo tree search. An iteration is one trial.

    Args:
        base: The base policy whose rollouts value new nodes, or "none" to use the heuristic.
        leaf_rollouts: A new node's value is the mean of so many rollouts, from 1 to 32. Many
            problems run several rollouts at once much faster than one after another.
        common_random_numbers: Whether the k-th trial of every root action meets the same scenario.
        leaf_batch: The most trials that descend, under virtual loss, before their leaves are
            valued. With 0 that is one, or with a guide an eighth of all the trials, from 8 to 64.
        select: A function of your own that picks a trial's action in a node.
        backup: A function of your own that gives a node's value.
        choose: A function of your own that picks the action to play.
    """

    base: Literal[Base, "none"] = "random"
    leaf_rollouts: Annotated[Count, Field(ge=1, le=LEAVES_AT_ONCE)] = 1
    common_random_numbers: bool = False
    leaf_batch: Annotated[Count, Field(le=LARGEST_BATCH)] = 0
    select: UsersCode = None
    backup: UsersCode = None
    choose: UsersCode = None

    code_options = ("guide", "select", "backup", "choose")

    def __post_init__(self) -> None:
        super().__post_init__()
        require(not (self.guide and self.learns()), "a guide replaces the learnt heuristic")

    def check_code(self) -> None:
        super().check_code()
        self._bound_parts()

    def _parts(self) -> Parts:
        """Return our own parts. Each of their further parameters is named after an option."""
        raise NotImplementedError

    def _uses_priors(self) -> bool:
        return True

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        return self._assemble(TreePolicy(self._settings(problem), setup))

    def _assemble(
        self, policy: "TreePolicy", kind: type[Tree] = Tree, **fields: Any
    ) -> SearchPolicy:
        parts = self._bound_parts()
        usual: dict[str, Any] = {
            "update": VALUES,
            "values_root": True,
            "leaf_rollouts": 1 if self.base == "none" else self.leaf_rollouts,
            "common_random_numbers": self.common_random_numbers,
            "least_batch": self.leaf_batch or (_LEAST_BATCH if self.guide else 1),
            "most_batch": self.leaf_batch or (_MOST_BATCH if self.guide else 1),
            "select": parts["select"],
            "backup": parts["backup"],
            "node": policy.view,
        }
        kind = kind.holding("select", parts["select"]).holding("backup", parts["backup"])
        return policy.use_tree(kind(policy.horizon, **usual | fields), parts.get("choose"))

    def _bound_parts(self) -> dict[str, Part]:
        bound = {}
        for option, ours in self._parts()._asdict().items():
            code = vars(self)[option]
            returns = float if option == "backup" else int
            if is_code(code):
                bound[option] = self._users_part(code, returns)
            elif ours:
                arguments = {name: self._part_options()[name] for name in _further_parameters(ours)}
                bound[option] = make_part(ours, returns, arguments)
        return bound

    def _part_options(self) -> dict[str, Any]:
        """Return what a part may take by naming a parameter so."""
        return vars(self)

    def _users_part(self, code: UsersCode, returns: type) -> Part:
        thing, given = resolved(code)
        function = getattr(thing, "py_func", thing)
        is_part = (
            inspect.isfunction(function) and function.__code__.co_argcount >= _FIRST_PARAMETERS
        )
        require(is_part, f"{code!r:.100} must be a function of (node, actions, rng)")
        parameters = _further_parameters(function)
        refuse_unknown(f"argument of {function.__name__}", given, parameters)
        options = self._part_options()
        arguments = {}
        for name, default in parameters.items():
            has_default = default is not inspect.Parameter.empty
            if name in options and has_default:
                fault = f"{name} is an option of the planner: drop its default, or rename it"
                raise InputError(f"{function.__name__}(): {fault}")
            require(has_default or name in options | given, f"{function.__name__}() needs {name}")
            value = (options | given).get(name, default)
            is_real = type(default) is float and type(value) is int
            arguments[name] = float(value) if is_real else value
        return make_part(function, returns, arguments)


def _further_parameters(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = list(inspect.signature(function).parameters.values())
    return {parameter.name: parameter.default for parameter in parameters[_FIRST_PARAMETERS:]}


class TreePolicy(SearchPolicy):
    """Runs a tree search at each decision.

    Args:
        draw_noise: Draws so many numbers for the root's actions, before each search.
    """

    def __init__(
        self,
        settings: Settings,
        setup: Setup,
        draw_noise: Callable[[np.random.Generator, int], NDArray[np.float64]] | None = None,
    ) -> None:
        super().__init__(settings, setup)
        self._draw_noise = draw_noise
        self.view = SearchNode(noise=np.zeros(self.model.max_actions), _budget=self.search.budget)

    def use_tree(self, tree: Tree, choose: Part | None) -> Self:
        search = self.search
        self._tree = tree
        with explaining_compile_errors([], InputError):
            run = prepared(mcts, self.model, search, tree)
            revise_choice = prepared(choose_finally, search, choose, self.view) if choose else None
        if tree.most_batch > 1:
            self._abandon_batch = prepared(abandon_batch, search, tree)
        breaks_ties = tree.update >= MAX and not choose
        return self.use_kernels(run, revise_choice=revise_choice, breaks_ties=breaks_ties)

    def root_visits(self) -> Iterable[tuple[int, int, float]]:
        if self.search.is_fallback:
            return ()
        actions = self.search.graph.action_rows(self.search.root)
        visits = actions["visits"] - self._tree.prior_visits
        shares = self._improved_policy(visits)
        return zip(actions["label"].tolist(), visits.tolist(), shares.tolist(), strict=True)

    def _improved_policy(self, visits: NDArray[np.int32]) -> NDArray[np.float64]:
        return visits / max(1, visits.sum())

    def _search(self, state: Any, steps_left: int | None) -> None:
        if self._draw_noise:
            rng = np.random.default_rng(self.search.rng.counter)
            self.view.noise[:] = self._draw_noise(rng, self.model.max_actions)
        try:
            super()._search(state, steps_left)
        except Exception as error:
            add_failed_line(error)
            raise

    def _leave_consistent(self) -> None:
        if self._tree.virtual_steps:
            self._abandon_batch()
