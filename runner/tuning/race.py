"""Racing: spend few episodes on settings that look worse than the leader, and many on the rest.

1. The present setting plays a full series of pairs, and is the first leader.
2. A challenger plays a few pairs, and then twice as many, again and again. It stops
   as soon as its mean is behind the leader's on the same pairs. If it is ahead after the full
   series, it takes the lead.
3. The best few play new pairs with what is left of the budget, as the leader may have been lucky.

A fixed number of requests are under way at once, and their outcomes count in the order in which
they were made. So the result does not depend on how many workers there are, or how fast they are.
"""

import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from runner.tuning.candidates import FAILED, NO_PAIRS, Candidate, Pairs, Yardstick
from runner.tuning.candidates import Outcome as Outcome
from runner.tuning.candidates import Setting as Setting

_UNDER_WAY = 6  # requests
_SERIES_A_BUDGET = 30
_DOUBLINGS = 4
_FEWEST_PAIRS = 4
_STOP_AT = 0.5  # standard errors behind; a stricter test leaves too few episodes for new settings
_LAST_PROPOSAL = 0.65  # the share of the budget after which no setting is proposed
_LAST_PROMOTION = 0.75  # and after which no challenger plays
_FINALS = ((4, 0.6), (2, 1.0))  # how many play, and their share of what is left


class Request(NamedTuple):
    candidate: Candidate
    pairs: Pairs


class Race:
    """Decides which setting plays which pairs, and which wins.

    Args:
        instances: How many instances there are.
        budget: The most episodes to ask for.
        propose: Given the settings that have results, the best first, and all settings so far, it
            returns a new setting, or None if there is no other.

    Attributes:
        requests: What is to be played. `report` takes the outcome of the first. If there are none,
            the race is over, and `leader` has won. It is None if every setting failed.
        spent: The episodes that were asked for.
        leaders: Each leader in turn, with the episodes that had been played when it took the lead.
        yardstick: Compares the candidates.
    """

    def __init__(
        self,
        instances: int,
        budget: int,
        propose: Callable[[list[Setting], list[Setting]], Setting | None],
    ) -> None:
        self._budget = budget
        self._propose = propose
        self._lengths = _series_lengths(instances, budget)
        self._can_propose = True
        self._finals = deque(_FINALS)
        self._finalists: list[Candidate] = []
        self._played = 0
        self.yardstick = Yardstick(instances)
        self.candidates = [Candidate({})]
        self.requests: deque[Request] = deque()
        self.leaders: list[tuple[int, Candidate]] = []
        self.spent = 0
        self._request(self.candidates[0], np.arange(self._lengths[-1]))
        self._fill()

    @property
    def leader(self) -> Candidate | None:
        return self.leaders[-1][1] if self.leaders else None

    def report(self, outcome: Outcome | None) -> None:
        """Take the outcome of the first request, or None if it failed. Make any next requests."""
        candidate, pairs = self.requests.popleft()
        self._played += len(pairs)
        if outcome is None:
            candidate.fault = FAILED
        else:
            candidate.add(pairs, outcome)
            self.yardstick.rescale(candidate)
            if not self._finalists:
                self._judge(candidate)
        self._fill()

    def _judge(self, candidate: Candidate) -> None:
        """Let a candidate lead, go on or stop."""
        leader = self.leader
        if not leader or candidate.fault < leader.fault:
            behind = -math.inf
            error = 0.0
        elif candidate.fault > leader.fault:
            return
        elif len(candidate.missing(self.yardstick.disasters(leader))):
            self._challenge(candidate, 0)  # it began under another leader
            return
        else:
            behind, error = self.yardstick.gap(candidate, leader)
        length = self._next_length(candidate)
        if length is None and behind < 0:
            self.leaders.append((self._played, candidate))
        elif length and behind <= _STOP_AT * error:
            self._challenge(candidate, length)

    def _next_length(self, candidate: Candidate) -> int | None:
        """Return the shortest series that a candidate lacks, or None if it has the full one."""
        for length in self._lengths:
            if len(candidate.missing(np.arange(length))):
                return length
        return None

    def _challenge(self, candidate: Candidate, length: int) -> bool:
        """Ask for so many pairs, and the leader's disasters, which a short series would miss.

        Returns:
            Whether the budget allowed that.
        """
        disasters = self.yardstick.disasters(self.leader) if self.leader else NO_PAIRS
        pairs = candidate.missing(np.union1d(np.arange(length), disasters))
        if self.spent + len(pairs) > _LAST_PROMOTION * self._budget:
            return False
        self._request(candidate, pairs)
        return True

    def _request(self, candidate: Candidate, pairs: Pairs) -> None:
        if len(pairs):
            self.requests.append(Request(candidate, pairs))
            self.spent += len(pairs)

    def _fill(self) -> None:
        """Keep enough requests under way: of new challengers while there are any, then finals."""
        if self._is_planner_broken():
            self._can_propose = False
        while self._can_propose and len(self.requests) < _UNDER_WAY:
            self._can_propose = self._add_challenger()
        while not self.requests:
            contenders = self._contenders()
            self._crown(contenders)
            if not contenders or not self._finals:
                return
            self._start_final(contenders)

    def _is_planner_broken(self) -> bool:
        """Return whether many settings have failed, and none has a result."""
        failures = sum(candidate.has_failed for candidate in self.candidates)
        if failures <= _UNDER_WAY:
            return False
        return not any(candidate.episodes for candidate in self.candidates)

    def _add_challenger(self) -> bool:
        """Start a new setting on its first series. Return False if there can be no further one."""
        if self.spent >= _LAST_PROPOSAL * self._budget:
            return False
        ranked = self._ranked(self.candidates)
        ranking = [candidate.setting for candidate in ranked if candidate.setting]
        tried = [candidate.setting for candidate in self.candidates[1:]]
        setting = self._propose(ranking, tried)
        if not setting:
            return False
        challenger = Candidate(setting)
        if not self._challenge(challenger, self._lengths[0]):
            return False
        self.candidates.append(challenger)
        return True

    def _contenders(self) -> list[Candidate]:
        """Rank those that may still win: of those that are left, the ones of the least fault."""
        ranked = self._ranked(self._finalists or self.candidates)
        if ranked and not ranked[0].has_failed:
            return [candidate for candidate in ranked if candidate.fault == ranked[0].fault]
        # If all the finalists failed after all, the others get their turn.
        ranked = self._ranked(self.candidates)
        return [candidate for candidate in ranked if not candidate.has_failed]

    def _crown(self, contenders: list[Candidate]) -> None:
        """Let the best of a final lead. If every setting has failed, none does."""
        if not contenders:
            self.leaders.clear()
        elif self._finalists and contenders[0] is not self.leader:
            self.leaders.append((self._played, contenders[0]))

    def _start_final(self, contenders: list[Candidate]) -> None:
        """Have the best few play the longest series that this round's share allows."""
        count, share = self._finals.popleft()
        self._finalists = contenders[:count]
        if len(self._finalists) < 2:
            return

        def episodes_for(length: int) -> int:
            return sum(len(finalist.missing(np.arange(length))) for finalist in self._finalists)

        allowed = share * (self._budget - self.spent)
        length = bisect_right(range(self._budget + 1), allowed, key=episodes_for) - 1
        for finalist in self._finalists:
            self._request(finalist, finalist.missing(np.arange(length)))

    def _ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        """Sort those that have results, the best first. Of equals, the earlier comes first."""
        played = [candidate for candidate in candidates if candidate.episodes or candidate.fault]
        if not played:
            return []
        reference = self.leader
        if reference is None or reference not in played or reference.has_failed:
            reference = max(played, key=lambda candidate: candidate.episodes)
        order = {candidate: index for index, candidate in enumerate(self.candidates)}

        def place(candidate: Candidate) -> tuple[float, float, int]:
            gap, _ = self.yardstick.gap(candidate, reference)
            if math.isnan(gap):
                gap = math.inf
            return candidate.fault, gap, order[candidate]

        return sorted(played, key=place)


def _series_lengths(instances: int, budget: int) -> list[int]:
    """Return the numbers of pairs after which a challenger is judged. The last is a full series."""
    full = max(2 * _FEWEST_PAIRS, budget // _SERIES_A_BUDGET)
    lengths = set()
    for doublings in range(_DOUBLINGS + 1):
        length = max(_FEWEST_PAIRS, full // 2**doublings)
        if length > instances:
            length -= length % instances  # so that each instance counts alike
        lengths.add(length)
    return sorted(lengths)
