"""A worker plays batches of episodes and returns their rows. It touches no file of the sweep."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.simulator import Packed, count_outcomes
from planners.core.episode import Episode, play_episode, warm_up
from planners.core.policy import Policy, Step
from planners.core.setup import Setup
from planners.custom import CustomPolicy
from planners.direct import DirectPolicies
from runner.config.instances import Instance
from runner.config.presets import PlannerSpec
from runner.config.sweep import Cell
from runner.config.user_code import describe_error
from runner.execution.facts import measure_facts
from runner.execution.garbage import Collector
from runner.execution.independence import IndependenceCheck
from runner.folder.parts import SCHEMA
from runner.identity.code import Code
from runner.identity.history import Parts, disagreements, name_parts
from runner.identity.instances import episode_seed
from runner.identity.reads import Reads, watching

HOLD_SECONDS = 2.0  # a batch that runs this long returns, so that finished episodes get saved


@dataclass(frozen=True)
class Slice:
    """Some episodes of one cell. A batch is a list of these."""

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
    """What came of a batch."""

    rows: list[tuple[str, dict[str, Any], float]] = field(default_factory=list)  # cell, columns, s
    unplayed: list[Slice] = field(default_factory=list)
    failure: Failure | None = None
    notes: dict[str, str] = field(default_factory=dict)  # by cell, for under the table
    learners: set[str] = field(default_factory=set)  # cells whose episodes may not be independent
    reads: dict[str, tuple[Parts, set[str]]] = field(default_factory=dict)  # as by `Code.read`
    memory_mb: float = 0.0  # of the worker's process afterwards, if it has one of its own


class _Prepared(NamedTuple):
    cell: Cell
    policy: Policy
    setup_s: float
    check: IndependenceCheck | None  # for a user's planner
    code: Code
    reads: Reads


class _Row(NamedTuple):
    seed: int
    episode: Episode
    setup_s: float
    met_chance: float
    recorded: dict[str, float]


class _TimedOutError(Exception):
    pass


def timed_out(cell: str, episode: int, timeout: float) -> Failure:
    message = f"episode {episode} took longer than episode_timeout={timeout:g}s"
    return Failure(cell, episode, message, is_final=True)


def set_up(cell: Cell, instance: Instance) -> tuple[Policy, float]:
    """Make a cell's policy, and return it with the seconds that its set-up took.

    Each planner gets its own view of the problem. Otherwise the first would pay for filling
    tables, and the others would get them free.
    """
    warm_up(problem := instance.problem.unshared())
    setup = Setup(cell.setup_limit_s, _window_of_setup(cell))
    return cell.planner.policy(problem, setup), setup.elapsed()


def _window_of_setup(cell: Cell) -> float | None:
    """Our planners fit their set-up to the window. A user's is prepared once for all budgets."""
    return None if cell.planner.is_custom else cell.window_s


class Worker:
    """Keeps problems and planners between batches."""

    def __init__(self) -> None:
        self._instances: dict[str, Instance] = {}
        self._policies: dict[tuple[object, ...], tuple[Policy, float, Reads]] = {}
        self._instance_reads: dict[str, Reads] = {}
        self._cells: dict[str, _Prepared] = {}
        self._collector = Collector()

    def missing(self, planners: list[PlannerSpec]) -> list[str]:
        """Say what this machine lacks to start these outside planners."""
        return [reason for planner in planners if (reason := planner.missing())]

    def prepare(self, cell: Cell, parts: Parts) -> str | None:
        """Build and compile what a cell needs. Return what went wrong, if anything did."""
        try:
            code = cell.code()
            strange = disagreements(parts, dict.fromkeys(parts, "") | code.parts)
            require(
                not strange,
                f"this worker's code is not the driver's, in {name_parts(strange)}; was it edited "
                "during the sweep?",
            )
            planner = cell.planner.algorithm, repr(cell.planner.options)
            key = cell.instance.key, planner, _window_of_setup(cell), cell.setup_limit_s
            if key not in self._policies:
                instance = self._known(cell.instance)
                self._collector.freeze()
                with _watching(cell, reads := cell.declared_reads()):
                    self._policies[key] = *set_up(cell, instance), reads
            policy, setup_s, reads = self._policies[key]
            check = IndependenceCheck(cell, policy) if isinstance(policy, CustomPolicy) else None
            self._cells[cell.id] = _Prepared(cell, policy, setup_s, check, code, reads)
        except Exception as error:
            return describe_error(error)
        return None

    def prepare_all(self, *cells_and_codes: Any) -> str | None:
        """Prepare all these cells, each followed by its code, or else none of them."""
        cells, codes = cells_and_codes[::2], cells_and_codes[1::2]
        error = next(filter(None, map(self.prepare, cells, codes)), None)
        if error:
            self.release({cell.id for cell in cells}, set())
        return error

    def release(self, cells: set[str], instances: set[str]) -> list[str]:
        """Forget cells and instances, and close the planners that no cell uses any more.

        Returns:
            The errors that closing raised.
        """
        self._cells = {key: it for key, it in self._cells.items() if key not in cells}
        self._instances = {key: it for key, it in self._instances.items() if key not in instances}
        in_use, errors = {id(it.policy) for it in self._cells.values()}, []
        for key in [key for key, (it, *_) in self._policies.items() if id(it) not in in_use]:
            try:
                self._policies.pop(key)[0].close()
            except Exception as error:
                errors.append(describe_error(error))
        self._collector.thaw(has_dropped_much=bool(instances))
        return errors

    def facts(self, instance: Instance, wanted: list[str]) -> dict[str, Any]:
        return measure_facts(self._known(instance), wanted)

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        """Play a batch until it ends, an episode fails, or `HOLD_SECONDS` have passed."""
        played, closing_time = Played(), time.monotonic() + HOLD_SECONDS
        self._collector.freeze()
        # A single episode is timed from the start of its batch, which leaves no room for a check.
        may_check = not timeout or sum(len(part.episodes) for part in batch) > 1
        for part in batch:
            cell, *_, code, reads = prepared = self._cells[part.cell]
            with _watching(cell, reads):
                self._play_slice(prepared, part, played, closing_time, timeout, may_check)
            read, written = code.read(self._instance_reads[cell.instance.key], reads)
            if read:
                played.reads[cell.id] = read, written
        return played

    def _play_slice(
        self,
        prepared: _Prepared,
        part: Slice,
        played: Played,
        closing_time: float,
        timeout: float | None,
        may_check: bool,
    ) -> None:
        cell, policy, _, check, *_ = prepared
        started, rows = time.monotonic(), list[_Row]()
        for number in part.episodes:
            if played.failure or time.monotonic() > closing_time:
                break
            if check and may_check and check.is_due():
                check.run()
                if time.monotonic() > closing_time:
                    break
            try:
                rows.append(_play(prepared, number, timeout))
            except _TimedOutError:
                played.failure = timed_out(cell.id, number, timeout or 0)
            except Exception as error:
                error.add_note(f"in episode {number}")
                # A second try would let a planner that broke a rule drop a bad episode.
                is_final = isinstance(error, InputError)
                played.failure = Failure(cell.id, number, describe_error(error), is_final)
        if rows:
            columns = _columns(self._known(cell.instance), part.episodes[: len(rows)], rows)
            played.rows.append((cell.id, columns, time.monotonic() - started))
        if notes := list(filter(None, [policy.note, check.warning if check else None])):
            played.notes[cell.id] = "; ".join(notes)
        if policy.learns or (check and check.may_learn):
            played.learners.add(cell.id)
        if rest := part.episodes[len(rows) :]:
            played.unplayed.append(Slice(cell.id, rest))

    def _known(self, instance: Instance) -> Instance:
        """Return this worker's copy of an instance, whose problem is built."""
        if instance.key not in self._instances:
            reads = self._instance_reads[instance.key] = Reads()
            with _watching(instance, reads):
                warm_up(instance.problem)
                _columns(instance, [], [])
            self._instances[instance.key] = instance
        return self._instances[instance.key]


def _watching(owner: Cell | Instance, reads: Reads) -> AbstractContextManager[None]:
    paths = owner.import_paths() if isinstance(owner, Cell) else owner.import_paths
    return watching(reads) if paths else nullcontext()


def _play(prepared: _Prepared, number: int, timeout: float | None) -> _Row:
    """Play one episode. The timeout is checked between steps; the pool ends a step that hangs.

    In episode 0, `met_chance` says whether any step had several outcomes, and otherwise it is NaN.
    A report needs it to tell a deterministic cost from costs that merely happened to be equal.
    """
    cell, policy, setup_s, check, *_ = prepared
    problem, deadline = policy.problem, time.monotonic() + (timeout or np.inf)
    seed = episode_seed(cell.seed, cell.instance.contents, number)
    met_chance = 0.0 if number == 0 and Feature.TRANSITIONS in problem.features() else np.nan

    def watch(state: Packed, step: Step, _: Packed) -> None:
        nonlocal met_chance
        if met_chance == 0:
            met_chance = float(count_outcomes(problem.model, state, step.action) != 1)
        if check:
            check.record_step(state, step)
        if time.monotonic() > deadline:
            raise _TimedOutError

    if check:
        check.begin_episode(seed)
    is_watched = timeout or number == 0 or check
    episode = play_episode(policy, seed, cell.budget, watch if is_watched else None)
    if check:
        check.end_episode()
    for name in (recorded := policy.recorded()):
        require(
            name not in SCHEMA.names and name not in cell.instance.domain_object.columns,
            f"budget.record: the rows already have a column {name}; use another name",
        )
    return _Row(seed, episode, setup_s + policy.reset_s, met_chance, recorded)


def _columns(instance: Instance, numbers: list[int], rows: list[_Row]) -> dict[str, Any]:
    names = [column.name for column in fields(Episode)]
    columns = {name: np.array([getattr(row.episode, name) for row in rows]) for name in names}
    columns |= {
        "episode": np.array(numbers),
        "decisions": columns["steps"],
        "setup_s": np.array([row.setup_s for row in rows]),
        "met_chance": np.array([row.met_chance for row in rows]),
    }
    for name in {name for row in rows for name in row.recorded}:
        columns[name] = np.array([row.recorded.get(name, np.nan) for row in rows])
    problem, domain = instance.problem, instance.domain_object
    if problem.rewards:
        columns["reward"] = 0.0 - columns["cost"]
    extras = domain.measure_episodes(problem, [row.seed for row in rows], DirectPolicies(problem))
    return columns | dict(zip(domain.columns, extras, strict=True))
