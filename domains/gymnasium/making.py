"""Makes an environment from what the user named, and finds its way through the wrappers."""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from domains.core.errors import InputError, require
from domains.core.imports import import_object

Environment = Any  # Gymnasium is an extra, so its classes cannot be named here
Maker = Callable[[], Environment]

# Wrappers that only watch an episode.
WATCHERS = (
    "HumanRendering",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
)
_REPEATERS = ("AtariPreprocessing", "MaxAndSkipObservation", "RepeatAction")
# Packages that register their ids only once they are imported.
_COLLECTIONS = {
    "ale_py": r"ALE/|\w+NoFrameskip-",
    "highway_env": r"(highway|merge|roundabout|parking|intersection|racetrack)-",
    "minatar.gym": r"MinAtar/",
    "minigrid": r"MiniGrid-|BabyAI-",
}
_OLD_GYM = (
    "{} is written for the old gym. Derive it from gymnasium.Env, with Gymnasium's spaces, "
    "reset(seed=None, options=None) and a step() that returns five values; or name a function "
    "that wraps it in Shimmy's GymV21CompatibilityV0"
)


def import_gymnasium() -> Any:
    try:
        import gymnasium
    except ImportError:
        raise InputError("Gymnasium is not installed: install the 'gymnasium' extra") from None
    return gymnasium


def spec_of(name: str) -> Any:
    """Return how an id is registered, or None if the name is that of a class or a function."""
    registration = import_gymnasium().envs.registration
    module, _, name = name.rpartition(":")
    imported = import_module(module) if module else None
    _import_collection(name)
    namespace, bare_name, version = registration.parse_env_id(name)
    if version is None:
        version = registration.find_highest_version(namespace, bare_name)
    full_name = registration.get_env_id(namespace, bare_name, version)
    if imported and callable(getattr(imported, name, None)):
        spec = registration.registry.get(full_name)
        return spec if spec and home_of(spec).startswith(module) else None
    return registration.spec(full_name)


def home_of(spec: Any) -> str:
    """Return the import path of what makes a registered environment or wrapper."""
    maker = spec.entry_point
    module = getattr(getattr(maker, "func", maker), "__module__", "")
    return maker if isinstance(maker, str) else f"{module}:{spec.name}"


def _import_collection(name: str) -> None:
    for module, pattern in _COLLECTIONS.items():
        if re.match(pattern, name) and name not in import_gymnasium().registry:
            package = module.partition(".")[0]
            require(find_spec(package), f"it needs the package {package}, which is not installed")
            collection = import_module(module)
            if hasattr(collection, "register_envs"):
                collection.register_envs()


def maker_of(
    named: str | Callable[..., Environment], options: dict[str, Any]
) -> tuple[Maker, Environment]:
    """Return what makes the environment of an id, import path, class or function, and a first."""
    gymnasium = import_gymnasium()
    try:
        spec = spec_of(named) if isinstance(named, str) else None
        if spec:
            make = partial(gymnasium.make, spec, **{"disable_env_checker": True} | options)
        else:
            factory = import_object(named) if isinstance(named, str) else named
            make = partial(factory, **options)
        environment = make()
        if callable(environment):  # what stands for a notebook's object
            make = environment
            environment = make()
    except Exception as error:
        is_old = isinstance(error, TypeError) and re.search(r"\bgym\.|gymnasium\.Env", str(error))
        require(not is_old, _OLD_GYM.format(named))
        given = "".join(f", {key}={value!r}" for key, value in options.items())
        cause = f"{type(error).__name__}: {' '.join(str(error).split())}"
        raise InputError(f"Gymnasium cannot make {named!r}{given} ({cause})") from None
    require_environment(environment)
    return make, environment


def require_environment(environment: object) -> None:
    gymnasium = import_gymnasium()
    require(hasattr(environment, "reset"), f"{environment!r:.100} is not an environment")
    inner: Any = getattr(environment, "unwrapped", environment)
    space = getattr(environment, "action_space", None)
    parameters = inspect.signature(inner.reset).parameters.values()
    takes_seed = any(
        parameter.name == "seed" or parameter.kind is parameter.VAR_KEYWORD
        for parameter in parameters
    )
    is_new = isinstance(inner, gymnasium.Env) and isinstance(space, gymnasium.Space | None)
    require(is_new and takes_seed, _OLD_GYM.format(type(inner).__name__))


def require_answer(answer: object, size: int, environment: Environment) -> None:
    """Refuse what `reset` or `step` returned, unless it is a tuple of so many values."""
    if not isinstance(answer, tuple | list) or len(answer) != size:
        raise InputError(_OLD_GYM.format(type(environment.unwrapped).__name__))


def layers_of(environment: Environment) -> Iterator[Environment]:
    """List the wrappers from the outside in, and then the bare environment."""
    wrapper = import_gymnasium().Wrapper
    yield environment
    while isinstance(environment, wrapper):
        environment = environment.env
        yield environment


def is_gymnasiums(layer: Environment, *names: str) -> bool:
    """Say whether a layer's class is Gymnasium's own, and has one of the names if any are given."""
    kind = type(layer)
    return kind.__module__.startswith("gymnasium.") and (not names or kind.__name__ in names)


def core_of(environment: Environment) -> Environment:
    """Take off the outer wrappers that only watch or count steps."""
    layers = layers_of(environment)
    return next(layer for layer in layers if not is_gymnasiums(layer, *WATCHERS, "TimeLimit"))


def time_limits_of(environment: Environment) -> Iterator[Environment]:
    """List the `TimeLimit` wrappers that count the same steps as the outermost layer takes."""
    for layer in layers_of(environment):
        owner = next(kind for kind in type(layer).__mro__ if "step" in vars(kind))
        if not owner.__module__.startswith("gymnasium.") or owner.__name__ in _REPEATERS:
            return
        if is_gymnasiums(layer, "TimeLimit"):
            yield layer
