import gymnasium
import numpy as np
import pytest

from domains import (
    Ctp,
    InputError,
    Sailing,
)
from planners import Agent, Aot, Direct, solve


def lake(**options):
    return gymnasium.make("FrozenLake-v1", is_slippery=False, **options)


def test_whole_numbers_may_be_written_as_floats():
    lake = Sailing(1e1, horizon=2e1, max_steps=3e1)
    assert Agent(lake, Aot(horizon=9.0)).decide((0, 0, 0), iterations=1e2).iterations == 100
    assert solve(lake, horizon=1e1) == solve(lake, horizon=np.int32(10))
    assert Ctp.generated(8.0, 1.0).graph == Ctp.generated(8, 1).graph
    with pytest.raises(InputError, match="iterations must be a whole number"):
        Agent(lake, Direct()).decide((0, 0, 0), iterations=2.5)
