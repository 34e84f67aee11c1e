"""New settings to try, from Optuna's tree-structured Parzen estimator (TPE)."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import optuna
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from domains.compiled.rng import seed_for
from runner.config.ranges import Range
from runner.tuning.candidates import Setting

_RANDOM_RESULTS = 5  # until so many settings have results, new ones are drawn at random
_INFORMED_TRIES = 5  # to find a setting that is new
_RANDOM_TRIES = 200  # after those


def propose(
    ranges: Mapping[str, Range], seed: int, ranking: list[Setting], tried: list[Setting]
) -> Setting | None:
    """Return a setting that has not been tried, or None if there seems to be none.

    The answer depends only on the arguments, so a tuning that is continued asks for the same.

    Args:
        ranges: The range of each option.
        seed: The seed of the tuning.
        ranking: The settings that have results, the best first. TPE uses only their order.
        tried: All settings so far.
    """
    space = {name: _distribution(span) for name, span in ranges.items()}
    sampler_seed = seed_for(seed, len(tried)) % 2**32
    with _quietly():
        sampler = optuna.samplers.TPESampler(
            seed=sampler_seed, multivariate=True, n_startup_trials=_RANDOM_RESULTS
        )
        study = optuna.create_study(sampler=sampler)
        for rank, setting in enumerate(ranking):
            numbers = {name: ranges[name].number_of(value) for name, value in setting.items()}
            study.add_trial(optuna.create_trial(params=numbers, distributions=space, value=rank))
        for attempt in range(_INFORMED_TRIES + _RANDOM_TRIES):
            if attempt == _INFORMED_TRIES:
                study.sampler = optuna.samplers.RandomSampler(sampler_seed)
            numbers = study.ask(space).params
            setting = {name: span.value_at(numbers[name]) for name, span in ranges.items()}
            if setting not in tried:
                return setting
    return None


def _distribution(span: Range) -> BaseDistribution:
    if span.values and not span.is_ordered:
        return CategoricalDistribution(range(len(span.values)))
    if span.values:
        return IntDistribution(0, len(span.values) - 1)
    if span.is_whole:
        return IntDistribution(int(span.low), int(span.high), log=span.is_log)
    return FloatDistribution(span.low, span.high, log=span.is_log)


@contextmanager
def _quietly() -> Iterator[None]:
    usual = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(usual)
