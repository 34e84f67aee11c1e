"""Gymnasium environments as simulators, whose state is saved and restored around each step."""

from collections.abc import Iterator, Mapping
from copy import copy, deepcopy
from enum import Enum
from functools import cached_property
from itertools import product
from numbers import Number
from typing import Any

import numpy as np

from domains.core.box import Box
from domains.core.errors import InputError, require
from domains.gymnasium.making import import_gymnasium, made, unwrap
from domains.python.problem import PythonProblem
from domains.python.rules import MAX_ACTIONS
from domains.python.states import frozen

_TERMINATED = "terminated"
_NOT_STATE = {"_np_random", "_np_random_seed", "metadata", "render_mode"}
_TRIAL_EPISODES, _TRIAL_STEPS = 8, 60
_SEES_ALL = "planners see all the attributes of {}, which may tell more than its observations"
_FULLY_OBSERVED = "gymnasium.envs.classic_control.", "gymnasium.envs.toy_text."
_ADVICE = "Write its rules as a class of your own, and run that with domain=python"

State = dict[str, Any]


class GymnasiumSimulator(PythonProblem):
    """A Gymnasium environment that keeps its state in plain attributes, as CartPole does.

    A state maps the names of the attributes that change to their values. In a terminal state it
    also maps `"terminated"` to True. Actions are those of the environment's discrete space, or
    tuples of numbers from its box.

    Args:
        environment: The environment, or its id.
        discount: The discount factor.
        horizon: How many steps a search looks ahead. The default is 50.
        max_steps: The most steps of an episode. By default the environment's time limit, or 100.
        finite_horizon: Whether the objective is the total over `max_steps` steps. By default it is.
        **make_options: Passed to `gymnasium.make` with the id.

    Raises:
        InputError: In a trial, a restored copy did not behave like the original. Or the action
            space is of another kind, or a wrapper may change the environment.
    """

    def __init__(
        self,
        environment: Any,
        *,
        discount: float = 1.0,
        horizon: int | None = None,
        max_steps: int | None = None,
        finite_horizon: bool | None = None,
        **make_options: Any,
    ) -> None:
        inner, time_limit, reward_wrappers = unwrap(made(environment, make_options))
        super().__init__(
            _Restored(inner, reward_wrappers),
            discount=discount,
            horizon=horizon,
            max_steps=time_limit if max_steps is None else max_steps,
            finite_horizon=True if finite_horizon is None else finite_horizon,
        )

    def identity(self) -> object:
        return self.mdp.name

    def notes(self) -> list[str]:
        is_known = type(self.mdp.environment).__module__.startswith(_FULLY_OBSERVED)
        return [] if is_known else [_SEES_ALL.format(self.mdp.name)]

    def explain_lack(self, feature: Any) -> str:
        return super().explain_lack(feature).replace(_Restored.__name__, self.mdp.name)


class _Restored:
    """A private copy of an environment, in the form of a user's class."""

    rewards = True

    def __init__(self, inner: Any, reward_wrappers: list[Any]) -> None:
        self.name = type(inner).__name__
        self._rewarders = [wrapper.reward for wrapper in reward_wrappers]
        try:
            self.environment, original = deepcopy(inner), deepcopy(inner)
        except Exception as error:
            raise InputError(f"{self.name} cannot be copied ({error}). {_ADVICE}") from None
        self.environment.render_mode = original.render_mode = None
        self._actions = _actions_of(inner)
        self.environment.reset(seed=0)
        attributes = {k: it for k, it in vars(self.environment).items() if k not in _NOT_STATE}
        self._generators = [k for k, it in attributes.items() if type(it) is np.random.Generator]
        self._usual = {k: it for k, it in attributes.items() if _is_scalar(it)}
        self._opaque = {*_NOT_STATE, *(k for k, it in attributes.items() if not _is_plain(it))}
        self._first = deepcopy(self._saved(self.environment))
        self._try_against(original)

    def __getstate__(self) -> dict[str, Any]:
        """Put the environment back as it was, since a cell's id is a digest of the result."""
        self._restore(deepcopy(self._first), np.random.default_rng(0))
        return vars(self)

    def initial_state(self, rng: np.random.Generator) -> State:
        self._restore(deepcopy(self._first), rng)
        self.environment.reset()
        return self._without_hidden_card(self._saved(self.environment))

    def actions(self, state: State) -> Any:
        return self._actions

    def is_terminal(self, state: State) -> bool:
        return state.get(_TERMINATED) is True

    def sample(self, state: State, action: Any, rng: np.random.Generator) -> tuple[State, float]:
        self._restore(state, rng)
        if self._deals_hidden_card:
            self.environment.dealer.append(self._deals_hidden_card(rng))
        _, reward, ended, truncated, _ = self.environment.step(self._in_its_space(action))
        for rewarder in self._rewarders:
            reward = rewarder(reward)
        successor = self._without_hidden_card(self._saved(self.environment))
        return successor | {_TERMINATED: True} if ended or truncated else successor, float(reward)

    @cached_property
    def _deals_hidden_card(self) -> Any:
        """Blackjack's dealer has a card that the player must not see, so it is dealt when needed.

        The deck is infinite and nobody looks at the card before the end, so the game is the same.
        """
        from gymnasium.envs.toy_text import blackjack

        return blackjack.draw_card if isinstance(self.environment, blackjack.BlackjackEnv) else None

    def _without_hidden_card(self, state: State) -> State:
        if not self._deals_hidden_card:
            return state
        return {"player": state["player"], "dealer": state["dealer"][:1]}

    def _in_its_space(self, action: Any) -> Any:
        space = self.environment.action_space
        return action if type(action) is int else np.array(action, space.dtype).reshape(space.shape)

    def _saved(self, environment: Any) -> State:
        """Return the plain attributes, other than scalars that have their usual values."""
        usual, opaque = self._usual, self._opaque
        return {
            name: value
            for name, value in vars(environment).items()
            if not (name in opaque or _is_same(value, usual.get(name, usual)))
        }

    def _restore(self, state: State, rng: np.random.Generator) -> None:
        attributes = vars(self.environment)
        for name in attributes.keys() - self._usual.keys() - self._opaque:
            del attributes[name]
        attributes.update(self._usual)
        attributes.update(state)
        for name in ("_np_random", *self._generators):  # never the stream of another simulation
            attributes[name] = rng

    def _try_against(self, original: Any) -> None:
        """Repeat some steps of the original in the copy, backwards, so that nothing lingers."""
        try:
            steps = list(self._play(original))
            for state, rng, action, expected in reversed(steps):
                self._restore(state, rng)
                found = _outcome(self.environment.step(copy(action)))
                require(found == expected, f"a step gave {found!r:.200}, and not {expected!r:.200}")
        except Exception as error:
            cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            raise InputError(
                f"{self.name} cannot be restored from its plain attributes: in a trial, {cause}. "
                f"It may keep its state in another object, or not draw from np_random. {_ADVICE}"
            ) from None

    def _play(self, original: Any) -> Iterator[tuple[State, Any, Any, Any]]:
        original.action_space.seed(0)
        for seed in range(_TRIAL_EPISODES):
            original.reset(seed=seed)
            for _ in range(_TRIAL_STEPS):
                vars(original).update(dict.fromkeys(self._generators, original.np_random))
                state, rng = deepcopy(self._saved(original)), deepcopy(original.np_random)
                if strangers := [name for name in state if not _is_plain(state[name])]:
                    raise InputError(f"its attribute {strangers[0]} was no plain data")
                answer = original.step(copy(action := original.action_space.sample()))
                yield state, rng, action, _outcome(answer)
                if answer[2] or answer[3]:
                    break


def _outcome(answer: tuple[Any, ...]) -> Any:
    observation, reward, ended, truncated, _ = answer
    return frozen(deepcopy(observation)), float(reward), bool(ended), bool(truncated)


def _actions_of(environment: Any) -> Any:
    spaces, space = import_gymnasium().spaces, environment.action_space
    if isinstance(space, spaces.Box) and space.dtype.kind == "f":
        return Box(space.low.ravel(), space.high.ravel())
    if isinstance(space, spaces.Discrete) and space.n <= MAX_ACTIONS:
        return list(range(int(space.start), int(space.start + space.n)))
    if isinstance(space, spaces.MultiDiscrete) and space.nvec.prod(dtype=float) <= MAX_ACTIONS:
        ends = zip(space.start.ravel().tolist(), space.nvec.ravel().tolist(), strict=True)
        return list(product(*(range(start, start + count) for start, count in ends)))
    raise InputError(
        f"{type(environment).__name__} has the action space {space}. Supported are a Box of "
        f"floats, and Discrete or MultiDiscrete with up to {MAX_ACTIONS:,} actions"
    )


def _is_same(value: Any, usual: Any) -> bool:
    return value is usual or (type(value) is type(usual) and _is_scalar(value) and value == usual)


def _is_scalar(value: Any) -> bool:
    return isinstance(value, Number | str | bytes | Enum | np.generic | None)


def _is_plain(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return not value.dtype.hasobject
    if isinstance(value, Mapping):
        return isinstance(value, dict) and all(map(_is_plain, value.values()))
    if type(value) in (list, set, frozenset) or isinstance(value, tuple):
        return all(map(_is_plain, value))
    return _is_scalar(value)
