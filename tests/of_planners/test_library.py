import pytest

from domains import InputError, Sailing
from planners import Agent, Aot, Lrtdp, Uct
from tests.oracles import RandomMdp


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: Aot(p=1.5), "p must be less than or equal to 1"),
        (lambda: Uct(backup="best"), "backup must be 'mean', 'sample', 'max' or 'bellman'"),
        (lambda: Agent(Sailing(5), Uct(given_route=True)), "given_route does not apply"),
        (lambda: Agent(RandomMdp(0), Lrtdp()), "needs the min-min heuristic"),
        (lambda: Agent(Sailing(5), Uct()).decide((0, 0, 0)), "either iterations or window"),
        (lambda: Agent(Sailing(5), Uct()).decide((4, 4, 0), iterations=1), "is terminal"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
