"""A study under way: its race, the cells that the race asks for, and what is recorded of it."""

import math
import random
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from domains import InputError
from runner.config.sweep import Cell
from runner.config.tuning import Study
from runner.execution.continuation import record_of
from runner.folder.studies import StudyRecord, Trial
from runner.tuning.candidates import Candidate, Outcome, Pairs, Setting
from runner.tuning.episodes import Episodes, Row, overrun_of
from runner.tuning.proposals import propose
from runner.tuning.race import Race, Request


class Contest:
    """Turns a race's requests into cells and episodes, and their rows into outcomes.

    Attributes:
        error: What went wrong with the first setting that failed.
    """

    def __init__(self, study: Study, record: StudyRecord, episodes: Episodes) -> None:
        self.study = study
        self.record = record
        self._episodes = episodes
        self._instances = sorted(study.instances, key=lambda instance: instance.key)
        random.Random(study.seed).shuffle(self._instances)  # a short series must be a fair sample
        self._cells: dict[Candidate, list[Cell]] = {}
        self.error: str | None = None
        self.race = Race(len(self._instances), record.allowed, self._propose)

    def _propose(self, ranking: list[Setting], tried: list[Setting]) -> Setting | None:
        """Repeat the saved proposals first, since another version of Optuna would make others."""
        proposals = self.record.proposals
        if len(tried) < len(proposals):
            return proposals[len(tried)]
        setting = propose(self.study.ranges, self.study.seed, ranking, tried)
        if setting:
            proposals.append(setting)
        return setting

    def wanted(self, request: Request) -> list[tuple[Cell, list[int]]]:
        """List a request's cells, each with its episodes. A setting that is refused has none."""
        candidate, pairs = request
        if candidate not in self._cells:
            self._cells[candidate] = self._cells_for(candidate.setting)
        by_cell = defaultdict[Cell, list[int]](list)
        for cell, number in self._places(candidate, pairs):
            by_cell[cell].append(number)
        return list(by_cell.items())

    def report(self, error: str | None) -> None:
        """Give the race the outcome of its first request, whose episodes are played or failed."""
        candidate, pairs = self.race.requests[0]
        self.error = self.error or error
        if error or not self._cells[candidate]:
            self.race.report(None)
        else:
            self.race.report(self._outcome(candidate, pairs))

    def finish(self) -> None:
        """Write the outcome of the race, which is over, into the record."""
        race = self.race
        record = self.record
        played = []
        for candidate in race.candidates:
            played += self._rows(candidate, candidate.played)
        setups = {cell.id: row.setup_s for cell, row in played}
        record.seconds = sum(row.plan_s for _, row in played) + sum(setups.values())
        record.trials = [self._trial(candidate) for candidate in race.candidates]
        if race.leader:
            record.chosen = race.leader.setting
            record.tuned_key = record_of(self.study.tuned_cells(record.chosen)[0]).planner_key
        else:
            record.error = self.error or "its costs were not finite"

    def _cells_for(self, setting: Setting) -> list[Cell]:
        """Return a setting's cell on each instance, or none if the planner refuses it."""
        try:
            planner = self.study.planner(setting)
            for instance in self._instances:
                planner.planner().check_fit(instance.problem, self.study.budget.window_s)
            return [self.study.cell(planner, instance) for instance in self._instances]
        except InputError as error:
            self.error = self.error or str(error)
            return []

    def _outcome(self, candidate: Candidate, pairs: Pairs) -> Outcome | None:
        """Return what came of some new pairs, or None if a cost is not finite."""
        new = self._rows(candidate, pairs)
        costs = np.array([row.cost for _, row in new])
        if not np.isfinite(costs).all():
            return None
        is_truncated = np.array([row.is_truncated(cell) for cell, row in new])
        by_cell = defaultdict[Cell, list[Row]](list)
        for cell, row in self._rows(candidate, candidate.played) + new:
            by_cell[cell].append(row)
        overrun = overrun_of(self._cells[candidate][0], list(by_cell.values()))
        return Outcome(costs, is_truncated, overrun)

    def _trial(self, candidate: Candidate) -> Trial:
        race = self.race
        gap, _ = race.yardstick.gap(candidate, race.candidates[0])
        led_after = [played for played, leader in race.leaders if leader is candidate]
        return Trial(
            candidate.setting,
            candidate.episodes,
            None if math.isnan(gap) else gap,
            _fault_in_words(candidate),
            led_after,
        )

    def _places(self, candidate: Candidate, pairs: Pairs) -> Iterator[tuple[Cell, int]]:
        """Yield the cell and the episode's number for each pair."""
        cells = self._cells[candidate]
        if not cells:
            return
        for pair in pairs.tolist():
            number, index = divmod(pair, len(cells))
            yield cells[index], number

    def _rows(self, candidate: Candidate, pairs: Pairs) -> list[tuple[Cell, Row]]:
        places = self._places(candidate, pairs)
        return [(cell, self._episodes.of(cell)[number]) for cell, number in places]


def _fault_in_words(candidate: Candidate) -> str | None:
    if candidate.has_failed:
        return "failed"
    if candidate.fault:
        return "over budget"
    return "truncated" if candidate.is_truncated.any() else None
