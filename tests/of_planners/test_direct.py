import numpy as np

from domains import Sailing
from planners import Direct
from tests.oracles import costs_of


def test_greedy_on_the_zero_heuristic_is_the_random_policy():
    lake = Sailing(5)
    greedy = costs_of(lake, Direct(base="greedy", heuristic="zero"), 20)
    assert np.array_equal(greedy, costs_of(lake, Direct(), 20))
