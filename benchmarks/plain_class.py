"""Sailing written as a plain Python class, against the built-in one, once its tables are warm."""

from benchmarks.common import mean_ms, moves_of, print_row, use_one_core
from domains import PythonProblem, Sailing
from domains.sailing.model import MOVES, TURNS
from planners import Aot, Uct

State = tuple[int, int, int]
SIZE = 100


class PlainSailing:
    discount = 0.95

    def initial_state(self) -> State:
        return 0, 0, 0

    def is_terminal(self, state: State) -> bool:
        return state[:2] == (SIZE - 1, SIZE - 1)

    def actions(self, state: State) -> list[int]:
        x, y, wind = state
        on_lake = [0 <= x + dx < SIZE and 0 <= y + dy < SIZE for dx, dy in MOVES]
        return [heading for heading in range(8) if on_lake[heading] and (heading - wind) % 8 != 4]

    def cost(self, state: State, heading: int) -> int:
        return 1 + min((heading - state[2]) % 8, (state[2] - heading) % 8)

    def transitions(self, state: State, heading: int) -> dict[State, float]:
        x, y, wind = state
        dx, dy = MOVES[heading]
        return {(x + dx, y + dy, (wind + turn) % 8): TURNS[wind][turn + 1] for turn in (-1, 0, 1)}


def main() -> None:
    use_one_core()
    print_row(["planner", "built-in, ms", "plain class, cold", "warm", "warm / built-in"])
    for planner, episodes in ((Aot(batch=0.5), 2), (Uct(), 10)):
        plain = PythonProblem(PlainSailing())
        cold, warm = (mean_ms(moves_of(plain, planner, episodes, 1000)) for _ in range(2))
        built_in = mean_ms(moves_of(Sailing(SIZE), planner, episodes, 1000))
        print_row(
            [f"{type(planner).__name__.upper()} 1,000", built_in, cold, warm, warm / built_in]
        )


if __name__ == "__main__":
    main()
