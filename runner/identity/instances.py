"""An instance's key, and the seeds of its episodes. Both follow from what the user wrote."""

from typing import Any

from domains.compiled.rng import seed_for
from domains.core.problem import Problem, runtime_of
from runner.identity.cells import digest_of
from runner.identity.objects import Digests


def contents_of(problem: Problem, source: object, *, is_users_code: bool) -> str:
    """Return the digest that seeds an instance's episodes.

    It leaves out the options, so that the variants of an instance meet common random numbers. The
    rules of a user's class cannot be digested, so the name that the user gave stands for them.
    """
    digest = runtime_of(problem).identity_digest()
    return digest_of(source, digest) if is_users_code else digest


def key_of(domain: str, contents: str, options: dict[str, Any], name: str | None) -> str:
    """Return what no other instance has. `name` is one that the contents do not cover."""
    return digest_of(domain, contents, options, *filter(None, [name]))


def episode_seed(seed: int, contents: str, episode: int) -> int:
    """Leave planners and options out of the seed, so that all meet common random numbers."""
    return seed_for("world", seed, contents, episode)


def run_seed(seed: int, contents: str, run: int) -> int:
    """Return the seed of a set-up, from which no seed of the world can be worked out."""
    return seed_for("run", seed, contents, run)


def plain_arguments(problem: Problem) -> dict[str, Any]:
    """Return the numbers and words in which two problems of one key must agree."""
    arguments = runtime_of(problem).arguments().items()
    plain = {name: value for name, value in arguments if isinstance(value, int | float | str)}
    return plain | {"rewards": problem.rewards}


def likeness_of(problem: Problem) -> str | None:
    """Return a digest that a problem shares with its copies under other names or in other orders.

    Returns:
        None if the problem holds something that has no digest.
    """
    try:
        digests = Digests(runtime_of(problem).essence())
    except Exception:  # a user's object may hold anything
        return None
    return digest_of(digests.state, sorted(digests.code.values()))
