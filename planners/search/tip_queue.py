"""A priority queue that keeps only the best few of all the tips offered to it."""

from domains.compiled.jit import inlined
from domains.compiled.pointers import pick
from domains.compiled.structs import ArrayOf, Int32, Struct, method
from planners.core.budget import Budget


class Entry(Struct):
    key: float
    rank: Int32  # breaks ties
    node: Int32


class BestTips(Struct):
    """The tips with the least keys. They form a heap, worst on top, until `sort` is called."""

    entries: ArrayOf[Entry]
    limit: int
    count: int
    taken: int

    @method
    def reset(self, limit: int) -> None:
        self.limit = limit
        self.count = self.taken = 0

    @method
    @inlined
    def offer(self, key: float, rank: int, node: int) -> None:
        if self.count < self.limit:
            self._push(key, rank, node)
        elif self._is_worse(0, key, rank):
            self._sink(self.count, key, rank, node)

    @method
    def sort(self, budget: Budget) -> None:
        for last in range(self.count - 1, 0, -1):
            entry = self.entries[last]
            key = entry.key
            rank = entry.rank
            node = entry.node
            self._move(0, last)
            self._sink(last, key, rank, node)
            budget.count_work(4)

    @method
    def has_tips(self) -> bool:
        return self.taken < self.count

    @method
    def take(self) -> int:
        self.taken += 1
        return int(self.entries[self.taken - 1].node)

    @method
    def _push(self, key: float, rank: int, node: int) -> None:
        hole = self.count
        self.count += 1
        while hole > 0 and not self._is_worse((hole - 1) >> 1, key, rank):
            self._move((hole - 1) >> 1, hole)
            hole = (hole - 1) >> 1
        self._place(hole, key, rank, node)

    @method
    def _sink(self, count: int, key: float, rank: int, node: int) -> None:
        """Put an entry in place of the top one."""
        hole = 0
        child = 1
        while child < count:
            left = self.entries[child]
            is_right_worse = child + 1 < count and self._is_worse(child + 1, left.key, left.rank)
            child = pick(is_right_worse, child + 1, child)
            if not self._is_worse(child, key, rank):
                break
            self._move(child, hole)
            hole = child
            child = 2 * hole + 1
        self._place(hole, key, rank, node)

    @method
    def _is_worse(self, index: int, key: float, rank: int) -> bool:
        entry = self.entries[index]
        return bool((entry.key > key) | ((entry.key == key) & (entry.rank > rank)))

    @method
    def _move(self, source: int, target: int) -> None:
        entry = self.entries[source]
        self._place(target, entry.key, entry.rank, entry.node)

    @method
    def _place(self, index: int, key: float, rank: int, node: int) -> None:
        entry = self.entries[index]
        entry.key = key
        entry.rank = rank
        entry.node = node
