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
from runner.tuning.episodes import Episodes, Row, overrun_of
from runner.tuning.proposals import propose
from runner.tuning.race import Candidate, Outcome, Pairs, Race, Request, Setting


class Contest:
    """Turns a race's requests into cells and episodes, and their rows into outcomes.

    Attributes:
        error: What went wrong with the first setting that failed.
    """

    def __init__(self, study: Study, record: StudyRecord, episodes: Episodes) -> None:
        self.study, self.record, self._episodes = study, record, episodes
        self._instances = sorted(study.instances, key=lambda it: it.key)
        random.Random(study.seed).shuffle(self._instances)  # a short series must be a fair sample
        self._cells: dict[Candidate, list[Cell]] = {}
        self.error: str | None = None
        self.race = Race(len(self._instances), record.allowed, self._propose)

    def _propose(self, ranking: list[Setting], tried: list[Setting]) -> Setting | None:
        """Repeat the saved proposals first, since another version of Optuna would make others."""
        proposals = self.record.proposals
        if len(tried) == len(proposals):
            setting = propose(self.study.ranges, self.study.seed, ranking, tried)
            proposals += [setting] if setting else []
        return proposals[len(tried)] if len(tried) < len(proposals) else None

    def wanted(self, request: Request) -> list[tuple[Cell, list[int]]]:
        """List a request's cells, each with its episodes. A setting that is refused has none."""
        if request.candidate not in self._cells:
            try:
                planner = self.study.planner(request.candidate.setting)
                for instance in self._instances:
                    planner.check(instance.problem, self.study.budget.window_s)
                cells = [self.study.cell(planner, instance) for instance in self._instances]
            except InputError as error:
                cells, self.error = [], self.error or str(error)
            self._cells[request.candidate] = cells
        by_cell = defaultdict[Cell, list[int]](list)
        for cell, number in self._places(*request):
            by_cell[cell].append(number)
        return list(by_cell.items())

    def report(self, error: str | None) -> None:
        """Give the race the outcome of its first request, whose episodes are played or failed."""
        candidate, pairs = self.race.requests[0]
        self.error = self.error or error
        if error or not self._cells[candidate]:
            self.race.report(None)
            return
        played = [
            (cell, self._episodes.of(cell)[it]) for cell, it in self._places(candidate, pairs)
        ]
        by_cell = defaultdict[Cell, list[Row]](list)
        for cell, row in [*self._played(candidate), *played]:
            by_cell[cell].append(row)
        costs = np.array([row.cost for _, row in played])
        is_truncated = np.array([row.is_truncated(cell) for cell, row in played])
        overrun = overrun_of(played[0][0], list(by_cell.values()))
        self.race.report(
            Outcome(costs, is_truncated, overrun) if np.isfinite(costs).all() else None
        )

    def finish(self) -> None:
        """Write the outcome of the race, which is over, into the record."""
        race, record = self.race, self.record
        rows = [row for candidate in race.candidates for _, row in self._played(candidate)]
        setups = {cell.id: row.setup_s for it in race.candidates for cell, row in self._played(it)}
        record.seconds = sum(row.plan_s for row in rows) + sum(setups.values())
        record.trials = [self._trial(candidate) for candidate in race.candidates]
        if race.leader:
            record.chosen = race.leader.setting
            record.tuned_key = record_of(self.study.tuned_cells(record.chosen)[0]).planner_key
        else:
            record.error = self.error or "its costs were not finite"

    def _trial(self, candidate: Candidate) -> Trial:
        race, fault = self.race, None
        if candidate.fault:
            fault = "failed" if candidate.fault == math.inf else "over budget"
        elif candidate.is_truncated.any():
            fault = "truncated"
        gap = race.gap(candidate, race.candidates[0])[0]
        led_after = [played for played, leader in race.leaders if leader is candidate]
        return Trial(
            candidate.setting,
            candidate.episodes,
            None if math.isnan(gap) else gap,
            fault,
            led_after,
        )

    def _places(self, candidate: Candidate, pairs: Pairs) -> Iterator[tuple[Cell, int]]:
        cells = self._cells[candidate]
        for pair in pairs.tolist() if cells else ():
            yield cells[pair % len(cells)], pair // len(cells)

    def _played(self, candidate: Candidate) -> Iterator[tuple[Cell, Row]]:
        for cell, number in self._places(candidate, np.flatnonzero(~np.isnan(candidate.costs))):
            yield cell, self._episodes.of(cell)[number]
