from planners import Agent, Direct
from tests.oracles import Listed, play_episode


def test_an_episode_is_discounted_and_cut_off():
    mdp = Listed({"loop": {"again": (1, {"loop": 1})}})
    mdp.discount, mdp.max_steps, mdp.finite_horizon = 0.5, 3, False
    episode = play_episode(Agent(mdp, Direct()), 0, None, None)
    assert (episode.cost, episode.steps, episode.cut_off, episode.reached_goal) == (
        1.75,
        3,
        True,
        False,
    )
