"""Every instance of rddlrepository runs under three planners, or is refused for a listed reason.

`make test-rddl` runs this, with the comparison against pyRDDLGym.
"""

import re

import pytest

from domains import InputError, Rddl
from domains.rddl.language.repository import repository_folders, repository_numbers
from planners import Direct, Recommended, Setup, Uct
from tests.of_domains.rddl.reference import hold
from tests.oracles import play_episode

NAMES = [f"{name}/{n}" for name in repository_folders() for n in repository_numbers(name)]
# The reasons in docs/rddl.md, "What is refused".
REFUSALS = re.compile("partial observation|matri|the limit|bound it above")
WINDOW = 0.001


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", NAMES)
def test_an_instance_agrees_with_pyrddlgym_and_runs(name):
    try:
        problem = Rddl(name)
    except InputError as error:
        reason = str(error)
    else:
        hold(name, problem)
        for planner in (Direct(), Uct(), Recommended()):
            policy = planner.policy(problem, Setup(window_s=WINDOW))
            assert play_episode(policy, 0, window=WINDOW).steps > 0
        return
    assert not re.search("_MDP_|ippc2018", name)
    assert REFUSALS.search(reason), reason
    pytest.skip(f"refused: {REFUSALS.search(reason)[0]}")
