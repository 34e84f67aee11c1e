"""A worker plays batches of episodes and returns their rows. It touches no file of the sweep."""

import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import numpy as np

from domains.core.errors import InputError, require
from domains.core.world import World
from planners.core.clocks import working_time
from planners.core.episode import Episode, play_episode
from planners.core.policy import Step
from planners.direct import DirectPolicies
from runner.command import say
from runner.config.algorithms import PlannerSpec
from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.config.user_code import describe_error
from runner.execution.decisions import DecisionLog
from runner.execution.facts import measure_facts
from runner.execution.garbage import Collector
from runner.execution.independence import IndependenceCheck
from runner.execution.setup import SetUp, ready_world, set_up, setup_key, setup_timeout_of
from runner.execution.time_limits import OutOfTime, interrupting_after
from runner.folder.parts import SCHEMA
from runner.identity.code import Code
from runner.identity.history import Parts, disagreements, name_parts
from runner.identity.instances import episode_seed
from runner.identity.reads import Reads, watching

HOLD_SECONDS = 2.0  # a batch that runs this long returns, so that finished episodes get saved
CLOSING_SECONDS = 60.0  # for a planner's `close`


@dataclass(frozen=True)
class Slice:
    """Some episodes of one cell, and of one run if it has runs. A batch is a list of these."""

    cell: str
    episodes: list[int]
    run: int | None = None


@dataclass(frozen=True)
class Failure:
    cell: str
    episode: int  # -1 for the set-up
    message: str
    is_final: bool = False  # not worth another try


@dataclass
class Played:
    """What came of a batch.

    Attributes:
        rows: For each slice: its cell, its columns, and the seconds that it took.
        decisions: A row for each decision, in cells that save them.
        notes: By cell, for under the table.
        needing_runs: The cells whose episodes turn out to depend on their set-up.
        learners: The cells whose planners keep something that no new set-up would clear.
        reads: By cell, as `Code.read` gives them.
        memory_mb: That of the worker's process afterwards, if it has one of its own.
    """

    rows: list[tuple[str, dict[str, Any], float]] = field(default_factory=list)
    decisions: list[dict[str, Any]] = field(default_factory=list)
    unplayed: list[Slice] = field(default_factory=list)
    failure: Failure | None = None
    notes: dict[str, str] = field(default_factory=dict)
    needing_runs: set[str] = field(default_factory=set)
    learners: set[str] = field(default_factory=set)
    reads: dict[str, tuple[Parts, set[str]]] = field(default_factory=dict)
    memory_mb: float = 0.0


class _Known(NamedTuple):
    """A worker's copy of an instance, with the world in which all planners play it."""

    instance: Instance
    world: World
    reads: Reads


class _Prepared(NamedTuple):
    cell: Cell
    setup: SetUp
    world: World
    check: IndependenceCheck | None  # for a user's planner
    code: Code
    reads: Reads


class _Row(NamedTuple):
    seed: int
    episode: Episode
    setup_s: float
    setup_samples: float
    recorded: dict[str, float]
    decisions: list[dict[str, Any]]


class _TimedOutError(Exception):
    pass


def timed_out(cell: str, episode: int, timeout: float) -> Failure:
    message = f"episode {episode} took longer than episode_timeout={timeout:g}s"
    return Failure(cell, episode, message, is_final=True)


def hung_in_setup(cell: Cell) -> Failure:
    message = f"its set-up took over {setup_timeout_of(cell):g} s; setup_timeout can allow more"
    return Failure(cell.id, -1, message, is_final=True)


class Worker:
    """Keeps problems and planners between batches."""

    def __init__(self) -> None:
        self._instances: dict[str, _Known] = {}
        self._setups: dict[tuple[object, ...], tuple[SetUp, Reads]] = {}
        self._cells: dict[str, _Prepared] = {}
        self._collector = Collector()

    def missing(self, planners: list[PlannerSpec]) -> list[str]:
        """Say what this machine lacks to start these outside planners."""
        reasons = [planner.missing() for planner in planners]
        return [reason for reason in reasons if reason]

    def prepare(self, cell: Cell, parts: Parts) -> Failure | None:
        """Build and compile what a cell needs. Return what went wrong, if anything did."""
        try:
            code = cell.code()
            strange = disagreements(parts, dict.fromkeys(parts, "") | code.parts)
            require(
                not strange,
                f"this worker's code is not the driver's, in {name_parts(strange)}; was it edited "
                "during the sweep?",
            )
            known = self._known(cell.instance)
            key = setup_key(cell)
            if key not in self._setups:
                for error in self.release({cell.id}, set()):  # its last run
                    say(f"warning: a planner failed to close, which changes no result: {error}")
                self._collector.freeze()
                reads = cell.declared_reads()
                with _watching(cell.import_paths(), reads):
                    self._setups[key] = self._set_up(cell, known.instance), reads
            setup, reads = self._setups[key]
            world = setup.own_world or known.world
            check = None
            if setup.policy.may_remember:
                check = IndependenceCheck(cell, setup.policy, world)
            self._cells[cell.id] = _Prepared(cell, setup, world, check, code, reads)
        except OutOfTime:
            return hung_in_setup(cell)
        except (Exception, SystemExit) as error:
            return Failure(cell.id, -1, describe_error(error))
        return None

    def prepare_all(self, *cells_and_parts: Any) -> Failure | None:
        """Prepare these cells, each followed by the parts of its code, until one fails."""
        failures = map(self.prepare, cells_and_parts[::2], cells_and_parts[1::2])
        return next(filter(None, failures), None)

    def release(self, cells: set[str], instances: set[str]) -> list[str]:
        """Forget cells and instances, and close the planners that no cell uses any more.

        Returns:
            The errors that closing raised.
        """
        self._cells = {key: one for key, one in self._cells.items() if key not in cells}
        self._instances = {key: one for key, one in self._instances.items() if key not in instances}
        in_use = {id(prepared.setup) for prepared in self._cells.values()}
        errors = []
        for key in [key for key, (setup, _) in self._setups.items() if id(setup) not in in_use]:
            try:
                with interrupting_after(CLOSING_SECONDS):
                    self._setups.pop(key)[0].policy.close()
            except OutOfTime:
                errors.append(f"close() took over {CLOSING_SECONDS:g} s")
            except (Exception, SystemExit) as error:
                errors.append(describe_error(error))
        self._collector.thaw(has_dropped_much=bool(instances))
        return errors

    def facts(self, instance: Instance, wanted: list[str]) -> dict[str, Any]:
        return measure_facts(self._known(instance).instance, wanted)

    def play(self, batch: list[Slice], timeout: float | None) -> Played:
        """Play a batch until it ends, an episode fails, or `HOLD_SECONDS` have passed."""
        played = Played()
        closing_time = time.monotonic() + HOLD_SECONDS
        self._collector.freeze()
        # A single episode is timed from the start of its batch, which leaves no room for a check.
        may_check = not timeout or sum(len(part.episodes) for part in batch) > 1
        for part in batch:
            prepared = self._cells[part.cell]
            known = self._known(prepared.cell.instance)
            started = time.monotonic()
            rows: list[_Row] = []
            with _watching(prepared.cell.import_paths(), prepared.reads):
                if not played.failure:
                    rows, played.failure = _play_slice(
                        prepared, part, closing_time, timeout, may_check
                    )
            if rows:
                columns = _columns(known.instance, part, rows)
                played.rows.append((part.cell, columns, time.monotonic() - started))
            for number, row in zip(part.episodes, rows, strict=False):
                place = {"cell": part.cell, "run": part.run, "episode": number}
                played.decisions += [place | decision for decision in row.decisions]
            if rest := part.episodes[len(rows) :]:
                played.unplayed.append(replace(part, episodes=rest))
            _add_findings(played, prepared, known)
        return played

    def _set_up(self, cell: Cell, instance: Instance) -> SetUp:
        return set_up(cell, instance)

    def _known(self, instance: Instance) -> _Known:
        if instance.key not in self._instances:
            reads = Reads()
            with _watching(instance.import_paths, reads):
                world = ready_world(instance.problem)
                _columns(instance, Slice("", []), [])
            self._instances[instance.key] = _Known(instance, world, reads)
        return self._instances[instance.key]


def _watching(import_paths: list[str], reads: Reads) -> AbstractContextManager[None]:
    return watching(reads) if import_paths else nullcontext()


def _play_slice(
    prepared: _Prepared, part: Slice, closing_time: float, timeout: float | None, may_check: bool
) -> tuple[list[_Row], Failure | None]:
    check = prepared.check
    rows: list[_Row] = []
    for number in part.episodes:
        if check and may_check and check.is_due() and time.monotonic() < closing_time:
            check.run()
        if time.monotonic() > closing_time:
            break
        try:
            rows.append(_play(prepared, number, timeout))
        except _TimedOutError:
            return rows, timed_out(part.cell, number, timeout or 0)
        except (Exception, SystemExit) as error:
            error.add_note(f"in episode {number}")
            # A second try would let a planner that broke a rule drop a bad episode.
            is_final = isinstance(error, InputError)
            return rows, Failure(part.cell, number, describe_error(error), is_final)
    return rows, None


def _add_findings(played: Played, prepared: _Prepared, known: _Known) -> None:
    key = prepared.cell.id
    policy = prepared.setup.policy
    check = prepared.check
    warning = check.warning if check else None
    notes = [note for note in (policy.note, warning) if note]
    if notes:
        played.notes[key] = "; ".join(notes)
    if prepared.cell.run is None and (policy.is_trained or (check and check.has_learnt)):
        played.needing_runs.add(key)
    if check and check.shares_state:
        played.learners.add(key)
    read, written = prepared.code.read(known.reads, prepared.reads)
    if read:
        played.reads[key] = read, written


def _play(prepared: _Prepared, number: int, timeout: float | None) -> _Row:
    """Play one episode. The timeout is checked between steps; the pool ends a step that hangs.

    A report needs `met_chance` to tell a deterministic cost from costs that merely happened to be
    equal. Episode 0 is enough for that.
    """
    cell, setup, world, check, *_ = prepared
    policy = setup.policy
    deadline = working_time() + timeout if timeout else None
    seed = episode_seed(cell.seed, cell.instance.contents, number)

    log = DecisionLog(policy, world) if cell.conditions.save_decisions else None

    def watch(state: object, step: Step) -> None:
        if log:
            log.watch(state, step)
        if check:
            check.record_step(step)
        if deadline and working_time() > deadline:
            raise _TimedOutError

    if check:
        check.begin_episode(seed)
    watcher = watch if timeout or check or log else None
    episode = play_episode(policy, seed, cell.budget, watcher, world, looks_for_chance=number == 0)
    if check:
        check.end_episode()
    recorded = policy.recorded()
    for name in recorded:
        require(
            name not in SCHEMA.names and name not in cell.instance.domain_object.columns,
            f"budget.record: the rows already have a column {name}; use another name",
        )
    samples = setup.samples + policy.reset_samples
    decisions = log.rows() if log else []
    return _Row(seed, episode, setup.seconds + policy.reset_s, samples, recorded, decisions)


def _columns(instance: Instance, part: Slice, rows: list[_Row]) -> dict[str, Any]:
    names = [column.name for column in fields(Episode)]
    columns = {name: np.array([getattr(row.episode, name) for row in rows]) for name in names}
    columns |= {
        "episode": np.array(part.episodes[: len(rows)]),
        "decisions": columns["steps"],
        "setup_s": np.array([row.setup_s for row in rows]),
        "setup_samples": np.array([row.setup_samples for row in rows]),
    }
    if part.run is not None:
        columns["run"] = np.full(len(rows), part.run)
    for name in {name for row in rows for name in row.recorded}:
        columns[name] = np.array([row.recorded.get(name, np.nan) for row in rows])
    problem = instance.problem
    domain = instance.domain_object
    if problem.rewards:
        columns["reward"] = 0.0 - columns["cost"]
    extras = domain.measure_episodes(problem, [row.seed for row in rows], DirectPolicies(problem))
    return columns | dict(zip(domain.columns, extras, strict=True))
