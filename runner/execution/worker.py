"""A worker plays batches of episodes and returns their rows. It touches no file of the sweep."""

import time
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import require
from domains.core.problem import Feature, Packed, count_outcomes
from planners.core.episode import Episode, play_episode, warm_up
from planners.core.policy import Policy, Step
from planners.direct import DirectPolicies
from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.config.user_code import describe_error
from runner.execution.facts import measure_facts

HOLD_SECONDS = 2.0  # a batch that runs this long returns, so that finished episodes get saved


@dataclass(frozen=True)
class Slice:
    cell: str
    episodes: list[int]


@dataclass(frozen=True)
class Failure:
    cell: str
    episode: int
    message: str
    is_final: bool = False  # not worth another try


@dataclass
class Played:
    rows: list[tuple[str, dict[str, Any], float]] = field(default_factory=list)  # cell, columns, s
    unplayed: list[Slice] = field(default_factory=list)
    failure: Failure | None = None
    notes: dict[str, str] = field(default_factory=dict)  # by cell, for under the table


class _TimedOutError(Exception):
    pass


def episode_seed(seed: int, contents: str, episode: int) -> int:
    """Planners and options play no part, so that all meet the same world."""
    return seed_for("world", seed, contents, episode)


def timed_out(cell: str, episode: int, timeout: float) -> Failure:
    message = f"episode {episode} took longer than episode_timeout={timeout:g}s"
    return Failure(cell, episode, message, is_final=True)


class Worker:
    """Keeps problems and planners between batches."""

    def __init__(self) -> None:
        self._instances: dict[str, Instance] = {}
        self._policies: dict[tuple[str, str], Policy] = {}
        self._cells: dict[str, tuple[Cell, Policy]] = {}

    def prepare(self, cell: Cell, code: str) -> str | None:
        """Build and compile what a cell needs. Returns what went wrong, if anything did."""
        try:
            fault = "this worker's code is not the driver's; was it edited during the sweep?"
            require(cell.code() == code, fault)
            instance = self._instances.get(cell.instance.key, cell.instance)
            key = (cell.instance.key, repr((cell.planner.algorithm, cell.planner.options)))
            if key not in self._policies:
                self._policies[key] = cell.planner.policy(instance.problem)
            self._known(instance)  # last, since all workers would wait for the same kernels
            self._cells[cell.id] = cell, self._policies[key]
        except Exception as error:
            return describe_error(error)
        return None

    def facts(self, instance: Instance, wanted: list[str]) -> dict[str, Any]:
        return measure_facts(self._known(instance), wanted)

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        played, closing_time = Played(), time.monotonic() + HOLD_SECONDS
        for part in batch:
            cell, policy = self._cells[part.cell]
            started, seeds, episodes = time.monotonic(), list[int](), list[Episode]()
            met_chance = np.full(len(part.episodes), np.nan)
            for number in part.episodes:
                if played.failure or time.monotonic() > closing_time:
                    break
                seed = episode_seed(cell.seed, cell.instance.contents, number)
                try:
                    episode, met_chance[len(seeds)] = _play(cell, policy, seed, timeout, not number)
                    episodes.append(episode)
                    seeds.append(seed)
                except _TimedOutError:
                    played.failure = timed_out(cell.id, number, timeout or 0)
                except Exception as error:
                    played.failure = Failure(cell.id, number, describe_error(error))
            if episodes:
                columns = _columns(
                    self._known(cell.instance), part.episodes[: len(seeds)], seeds, episodes
                )
                columns["met_chance"] = met_chance[: len(seeds)]
                played.rows.append((cell.id, columns, time.monotonic() - started))
            if policy.note:
                played.notes[cell.id] = policy.note
            if rest := part.episodes[len(seeds) :]:
                played.unplayed.append(Slice(cell.id, rest))
        return played

    def _known(self, instance: Instance) -> Instance:
        """The copy whose problem is built."""
        if instance.key not in self._instances:
            warm_up(instance.problem)
            _columns(instance, [], [], [])
            self._instances[instance.key] = instance
        return self._instances[instance.key]


def _play(
    cell: Cell, policy: Policy, seed: int, timeout: float | None, notes_chance: bool
) -> tuple[Episode, float]:
    """Also whether a step had several outcomes, by which a report tells a sure cost from a lucky
    run of equal ones; NaN if that is not noted. Only the driver can end a decision that hangs."""
    problem, deadline = policy.problem, time.monotonic() + (timeout or np.inf)
    met_chance = 0.0 if notes_chance and Feature.TRANSITIONS in problem.features() else np.nan

    def watch(state: Packed, step: Step, _: Packed) -> None:
        nonlocal met_chance
        if met_chance == 0:
            met_chance = float(count_outcomes(problem.model, state, step.action) != 1)
        if time.monotonic() > deadline:
            raise _TimedOutError

    is_watched = timeout or notes_chance
    episode = play_episode(policy, seed, cell.budget, watch if is_watched else None)
    return episode, met_chance


def _columns(
    instance: Instance, numbers: list[int], seeds: list[int], episodes: list[Episode]
) -> dict[str, Any]:
    names = [column.name for column in fields(Episode)]
    columns = {name: np.array([getattr(episode, name) for episode in episodes]) for name in names}
    columns |= {"episode": np.array(numbers), "decisions": columns["steps"]}
    problem, presenter = instance.problem, instance.presenter
    if problem.rewards:
        columns["reward"] = 0.0 - columns["cost"]
    extras = presenter.measure_episodes(problem, seeds, DirectPolicies(problem))
    return columns | dict(zip(presenter.columns, extras, strict=True))
