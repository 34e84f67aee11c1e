import pytest

from domains import InputError, Sailing
from planners import Agent, Direct
from tests.oracles import play_episode


def test_a_sailing_move_by_hand():
    lake = Sailing(5)
    assert lake.actions((0, 0, 5)) == [0, 2]  # heading 1 is straight into the wind
    assert lake.cost((2, 2, 1), 6) == 4
    assert dict(lake.transitions((2, 2, 1), 6)) == {(1, 2, 0): 0.4, (1, 2, 1): 0.3, (1, 2, 2): 0.3}
    assert lake.is_terminal((4, 4, 3))
    with pytest.raises(InputError, match="not a state"):
        lake.actions((5, 0, 0))


def test_sailing_episodes_share_their_wind():
    lake, winds = Sailing(60), {"random": [], "optimistic": []}
    for base, seen in winds.items():
        play_episode(
            Agent(lake, Direct(base=base)),
            5,
            None,
            None,
            lambda s, *_, seen=seen: seen.append(lake.decode(s).wind),
        )
    assert winds["random"][:59] == winds["optimistic"][:59]
    assert len(set(winds["random"])) > 2
