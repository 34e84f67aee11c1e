"""The config of a tuning, checked once: what is tuned, in which ranges, on which instances."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

from domains.compiled.rng import seed_for
from domains.core.errors import InputError, flag, require, whole
from planners.core.budget import DecisionBudget
from runner.config.algorithms import PlannerSpec
from runner.config.compose import Config
from runner.config.conditions import Conditions
from runner.config.instances import Instance, require_distinct
from runner.config.presets import Entry
from runner.config.ranges import Range, is_range, parse_range
from runner.config.sweep import (
    MAX_EPISODES,
    Cell,
    Column,
    Group,
    Sweep,
    budgets_of,
    build_sweep,
    cells_of,
    groups_with_entries,
)
from runner.config.values import blaming, listed, mapping
from runner.identity.instances import likeness_of

DEFAULT_EPISODES = 1000
LEAST_EPISODES = 40
SUFFIX = "_tuned"
_likenesses = WeakKeyDictionary[Instance, str | None]()  # many studies share an instance


@dataclass(frozen=True, eq=False)
class Study:
    """The tuning of one planner, with one budget of a decision, on one domain.

    Attributes:
        entry: The planner's item under `planners`.
        fixed: The options that the user has set. With the preset's, they are the present setting.
        ranges: The options to tune.
        instances: Those to tune on.
        tests: The present setting's cells in the test.
        seed: The seed of the tuning's episodes, which is not that of the test.
        name: Groups of one domain share a study, unless `tune.study` gives them different names.
        twins: The test's instances that are among `instances`, or are copies of one.
    """

    entry: Entry
    fixed: dict[str, Any]
    ranges: dict[str, Range]
    instances: tuple[Instance, ...]
    tests: tuple[Cell, ...]
    seed: int
    name: str = ""
    twins: tuple[Instance, ...] = ()

    @property
    def domain(self) -> str:
        return self.instances[0].domain

    @property
    def budget(self) -> DecisionBudget:
        return self.tests[0].budget

    @property
    def tuned_name(self) -> str:
        return self.entry.label + SUFFIX

    def planner(self, setting: dict[str, Any]) -> PlannerSpec:
        """Return the planner with these values of the tuned options.

        Raises:
            InputError: It does not accept them.
        """
        return self.entry.spec(self.fixed | setting)

    def cell(self, planner: PlannerSpec, instance: Instance) -> Cell:
        return Cell(instance, planner, self.budget, self.seed, self.tests[0].conditions)

    def tuned_cells(self, setting: dict[str, Any]) -> list[Cell]:
        """Return the cells that test a setting."""
        planner = replace(
            self.planner(setting),
            label=self.tuned_name,
            varies_by_budget=True,
            varies_by_instance=bool(self.name),
        )
        return [replace(cell, planner=planner, saved_id=None) for cell in self.tests]

    def present_values(self) -> dict[str, Any]:
        """Return the present values of the tuned options, as far as they are plain and known."""
        values = self.planner({}).planner().option_values()
        tuned = {name: values.get(name) for name in self.ranges}
        return {
            name: value for name, value in tuned.items() if isinstance(value, int | float | str)
        }


@dataclass(frozen=True)
class Tuning(Sweep):
    """Some studies, and the sweep that tests them. Its cells lack the tuned planners.

    Attributes:
        tuning_episodes: What each study may spend.
    """

    studies: tuple[Study, ...] = ()
    tuning_episodes: int = DEFAULT_EPISODES

    @property
    def known_cells(self) -> tuple[Cell, ...]:
        tuned = (
            study.cell(study.tests[0].planner, instance)
            for study in self.studies
            for instance in study.instances
        )
        return *self.cells, *tuned


def build_tuning(config: Config, job_folder: str = "") -> Tuning:
    """Check the keys of a tuning, and find its instances.

    Raises:
        InputError: A key or a range is wrong, nothing has a range, or instances overlap unasked.
    """
    keys = mapping("tune", config.values["tune"])
    episodes = keys.get("episodes", DEFAULT_EPISODES)
    episodes = whole("tune.episodes", episodes, LEAST_EPISODES, MAX_EPISODES)
    allows_overlap = flag("tune.allow_overlap", keys.get("allow_overlap", False))
    studies: dict[tuple[object, ...], Study] = {}

    def find_cells(config: Config, seed: int, conditions: Conditions) -> Iterator[Cell]:
        for group in groups_with_entries(config):
            instances = _tuning_instances(group)
            name = str(group.keys["tune"].get("study") or "")
            require(re.fullmatch(r"[\w-]*", name), f"tune.study must be one word, not {name!r}")
            for entry in group.entries:
                with blaming(f"planner {entry.label}"):
                    fixed, ranges = _split_options(entry, group)
                with blaming("the present setting, which is always a candidate"):
                    spec = entry.spec(fixed)
                for budget in budgets_of(entry, spec, group):
                    own = entry.at(budget)
                    by_instance = entry.specs_by_instance(fixed, budget)
                    column = Column(
                        own.spec(fixed), budget, entry.conditions(conditions), by_instance
                    )
                    cells = cells_of(group.instances, [column], seed)
                    if ranges:
                        study = Study(own, fixed, ranges, instances, (*cells,), _seed(seed), name)
                        _add(studies, study)
                    yield from cells

    sweep = build_sweep(config, job_folder, find_cells)
    require(
        studies,
        "no planner has an option to tune; give a range, such as 'planner.NAME=interval(0,1)'",
    )
    checked = [_with_twins(study, allows_overlap) for study in studies.values()]
    for study in checked:
        _check(study, sweep)
    tests = [(study.tuned_name, cell.id) for study in checked for cell in study.tests]
    require(len(set(tests)) == len(tests), "two studies of one planner test on the same instance")
    return Tuning(**vars(sweep), studies=tuple(checked), tuning_episodes=episodes)


def _seed(seed: int) -> int:
    return seed_for("tuning", seed) >> 12  # any JSON reader holds that exactly


def _tuning_instances(group: Group) -> tuple[Instance, ...]:
    names = listed(mapping("tune", group.keys["tune"]).get("instances"))
    require(names, "no instances to tune on: set tune.instances=[...], beside those to test on")
    with blaming("tune.instances"):
        return tuple(group.find(names))


def _split_options(entry: Entry, group: Group) -> tuple[dict[str, Any], dict[str, Range]]:
    """Return a planner's fixed options and its ranges. Given ranges replace all of its preset's."""
    shared = group.keys["planner"]
    options = entry.given_options(shared, group.typed_options)
    texts = {name: value for name, value in options.items() if is_range(value)}
    given = entry.given_options(shared, group.typed_options, without_ranges=True)
    for name, value in given.items():
        if isinstance(value, list):
            listing = ",".join(map(str, value))
            require(len(value) == 1, f"{name} is a list; to tune it, write 'choice({listing})'")
            given[name] = value[0]
    if not texts:
        texts = {name: text for name, text in entry.ranges.items() if name not in given}
    fault = "a tuning finds one setting for all instances, so it cannot take by_instance"
    require(not (texts and entry.by_instance), fault)
    # Sorted, or the proposals would depend on the order in which the ranges were typed.
    return given, {name: parse_range(name, texts[name]) for name in sorted(texts)}


def _add(studies: dict[tuple[object, ...], Study], study: Study) -> None:
    """Add a study. If an earlier group has the same one, tune on the instances of both."""
    key = study.domain, study.entry.label, study.budget, study.name
    known = studies.setdefault(key, study)
    require(
        (known.planner({}), known.ranges) == (study.planner({}), study.ranges),
        f"two different planners on {study.domain} would be called {study.tuned_name}; give each "
        "a label, as in {name: NAME, label: LABEL}, or give each group a tune.study",
    )
    instances = {instance.key: instance for instance in (*known.instances, *study.instances)}
    tests = {cell.id: cell for cell in (*known.tests, *study.tests)}
    studies[key] = replace(known, instances=(*instances.values(),), tests=(*tests.values(),))


def _with_twins(study: Study, allows_overlap: bool) -> Study:
    """Find the test's instances that are tuned on, and refuse them unless that is allowed."""
    tuned_on = {mark: one.name for one in study.instances for mark in _marks(one)}
    twins = []
    for instance in dict.fromkeys(cell.instance for cell in study.tests):
        for name in {tuned_on[mark] for mark in _marks(instance) if mark in tuned_on}:
            twins.append(instance)
            alias = "" if name == instance.name else f", as {name},"
            require(
                allows_overlap,
                f"{instance.name} is{alias} both in tune.instances and in instances, so the test "
                "would flatter the tuned planners. Keep the two apart, or add "
                "tune.allow_overlap=true",
            )
    return replace(study, twins=tuple(twins))


def _marks(instance: Instance) -> list[str]:
    """List the digests by which an instance's variants and copies are known."""
    return [instance.contents, *filter(None, [_likeness(instance)])]


def _likeness(instance: Instance) -> str | None:
    if instance not in _likenesses:
        _likenesses[instance] = likeness_of(instance.problem)
    return _likenesses[instance]


def _check(study: Study, sweep: Sweep) -> None:
    if any(
        cell.instance.domain == study.domain and cell.planner.label == study.tuned_name
        for cell in sweep.cells
    ):
        raise InputError(f"another planner is called {study.tuned_name} already; give it a label")
    instances = [*study.instances, *(cell.instance for cell in study.tests)]
    require_distinct(instances)
    cells_of(instances, [Column(study.planner({}), study.budget)], study.seed)
    for name, own in study.ranges.items():
        for value in own.examples():
            try:
                cells_of(instances, [Column(study.planner({name: value}), study.budget)], 0)
            except InputError as error:
                lacks_cast = re.search("whole|integer", str(error)) and not own.values
                hint = "; int(interval(LOW,HIGH)) gives whole numbers" if lacks_cast else ""
                raise InputError(f"{name}={own.text}: {error}{hint}") from None
