"""What is known of particular environments: Gymnasium's own, MuJoCo's, Box2D's and Atari's.

MuJoCo's `mj_getState` is exact only with the positions that environments read before they step.
Box2D cannot be copied at all, and BipedalWalker repeats itself only in a new object.
"""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.gymnasium.making import Environment, core_of, is_gymnasiums

# What environments read before they step. MuJoCo's own state leaves these out.
_DERIVED = ("xpos", "xipos", "xquat", "xmat", "site_xpos", "site_xmat", "geom_xpos", "sensordata")
# The numbers that `reset` may draw beyond those shown: where a robot stands on an endless floor or
# speeds that it then zeroes, and the ground beside the landing pad.
_UNSHOWN = {"MujocoEnv": 4, "LunarLander": 10}
_CERTAIN = tuple(
    f"gymnasium.envs.{name}"
    for name in ("mujoco.", "classic_control.cartpole", "classic_control.pendulum")
)
_STICKINESS = "repeat_action_probability"


class Traits:
    """What an environment's classes tell about it, without a trial.

    Attributes:
        is_known: It is one of Gymnasium's own or Atari, with no wrapper that matters. Those depend
            on no earlier episode, and use no global generator.
        holds_box2d: It has a Box2D world, which is never quite the same twice.
        is_reusable: One object can play episode after episode, each as a new one would.
        has_certain_steps: It is one of those of Gymnasium's own that draw only in `reset`.
        has_table: It has an attribute `P`, in which the toy text environments list transitions.
    """

    def __init__(self, environment: Environment) -> None:
        inner = environment.unwrapped
        is_bare = core_of(environment) is inner
        self.is_known = is_bare and (is_gymnasiums(inner) or package_of(inner) == "ale_py")
        self.holds_box2d = holds(inner, "Box2D")
        self.is_reusable = is_bare and is_gymnasiums(inner) and not self.holds_box2d
        self.has_certain_steps = is_bare and type(inner).__module__.startswith(_CERTAIN)
        self.has_table = hasattr(inner, "P")


def package_of(value: object) -> str:
    return type(value).__module__.partition(".")[0]


def holds(environment: Environment, package: str) -> bool:
    """Say whether a bare environment has an attribute whose class is from a package."""
    return package in map(package_of, vars(environment).values())


def is_for_drawing(value: object) -> bool:
    return package_of(value) == "pygame" or type(value).__name__ == "MujocoRenderer"


def unshown_draws(environment: Environment) -> int:
    return max(_UNSHOWN.get(kind.__name__, 0) for kind in type(environment).__mro__)


def save_mujoco(data: Any) -> NDArray[np.float64]:
    mujoco = sys.modules["mujoco"]
    parts = mujoco.mjtState.mjSTATE_INTEGRATION
    state = np.empty(mujoco.mj_stateSize(data.model, parts))
    mujoco.mj_getState(data.model, data, state, parts)
    return np.concatenate([state, *(getattr(data, name).ravel() for name in _DERIVED)])


def restore_mujoco(data: Any, saved: NDArray[np.float64]) -> None:
    mujoco = sys.modules["mujoco"]
    parts = mujoco.mjtState.mjSTATE_INTEGRATION
    start = mujoco.mj_stateSize(data.model, parts)
    mujoco.mj_setState(data.model, data, saved[:start], parts)
    for name in _DERIVED:
        array = getattr(data, name).ravel()
        array[:] = saved[start : start + array.size]
        start += array.size


class Joystick:
    """Stands before Atari's emulator, and remembers its last action.

    The emulator repeats that at random, but saves neither it nor a generator that can be seeded.
    So a copy's emulator repeats nothing, and its joystick does that instead.
    """

    def __init__(self, emulator: Any, stickiness: float, last: Any, rng: Any = None) -> None:
        self.emulator = emulator
        self.stickiness = stickiness
        self.last = last
        self.rng = rng

    def __getattr__(self, name: str) -> Any:
        return getattr(self.emulator, name)

    def act(self, *action: Any) -> Any:
        if not self.rng or self.rng.random() >= self.stickiness:
            self.last = action
        return self.emulator.act(*self.last)


def attach_joystick(environment: Environment) -> None:
    emulator: Any = getattr(environment, "ale", None)
    if package_of(emulator) == "ale_py":
        noop = sys.modules["ale_py"].Action.NOOP
        environment.ale = Joystick(emulator, emulator.getFloat(_STICKINESS), (noop,))


def is_sticky(environment: Environment) -> bool:
    joystick = getattr(environment, "ale", None)
    return isinstance(joystick, Joystick) and joystick.stickiness > 0


def steady_emulator(environment: Environment) -> Any:
    """Return an Atari environment's emulator, set to repeat no action."""
    environment.ale.setFloat(_STICKINESS, 0.0)
    environment.load_game()
    return environment.ale.emulator


def is_blackjack(environment: Environment) -> bool:
    return any(kind.__name__ == "BlackjackEnv" for kind in type(environment).__mro__)


def take_hidden_card(environment: Environment) -> None:
    """Leave the dealer one card. The deck is infinite, so to deal it later is the same game."""
    del environment.dealer[1:]
    for name in ("dealer_top_card_suit", "dealer_top_card_value_str"):  # only for pictures
        environment.__dict__.pop(name, None)


def deal_hidden_card(environment: Environment) -> None:
    from gymnasium.envs.toy_text.blackjack import draw_card

    environment.dealer.append(draw_card(environment.np_random))  # type: ignore[no-untyped-call]
