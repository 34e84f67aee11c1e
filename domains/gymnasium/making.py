"""Making an environment, and taking off its wrappers."""

from typing import Any

from domains.core.errors import InputError, require

# These watch an episode, and change nothing in it.
_PASSIVE_WRAPPERS = (
    "HumanRendering",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
)


def import_gymnasium() -> Any:
    try:
        import gymnasium
    except ImportError:
        raise InputError("Gymnasium is not installed: install the 'gymnasium' extra") from None
    return gymnasium


def made(name: Any, options: dict[str, Any]) -> Any:
    """Make the environment with an id, or return one that is made already."""
    if not isinstance(name, str):
        require(not options, f"{', '.join(options)}: only an id takes such options")
        return name
    gymnasium = import_gymnasium()
    try:
        return gymnasium.make(name, **options)
    except Exception as error:
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError(f"Gymnasium cannot make {name!r}{given} ({cause})") from None


def unwrap(environment: Any) -> tuple[Any, int | None, list[Any]]:
    """Return the bare environment, its time limit, and its reward wrappers, innermost first."""
    require(hasattr(environment, "unwrapped"), f"{environment!r:.100} is not an environment")
    limits, reward_wrappers = [], list[Any]()
    while environment is not environment.unwrapped:
        gymnasium, kind = import_gymnasium(), type(environment)
        wrappers = gymnasium.wrappers
        is_passive = kind.reset in (gymnasium.Wrapper.reset, gymnasium.ObservationWrapper.reset)
        is_passive &= kind.step in (gymnasium.Wrapper.step, gymnasium.ObservationWrapper.step)
        if kind is wrappers.TimeLimit:
            limits.append(environment._max_episode_steps)  # its `spec` is None unless registered
        elif kind in (wrappers.TransformReward, wrappers.ClipReward):
            reward_wrappers.insert(0, environment)
        elif not is_passive and kind not in [getattr(wrappers, it) for it in _PASSIVE_WRAPPERS]:
            raise InputError(
                f"the wrapper {kind.__name__} may change the rules; put the change into the "
                "environment, or pass that without the wrapper"
            )
        environment = environment.env
    return environment, min(limits, default=None), reward_wrappers
