"""A sample of the comparison that `make test-rddl` makes in full."""

import pytest

from domains.rddl.problem import Rddl
from tests.of_domains.rddl.reference import hold
from tests.of_domains.rddl.written import slow

EXACT = [
    "CooperativeRecon_MDP_ippc2011/1",
    "CrossingTraffic_MDP_ippc2011/3",
    "Elevators_MDP_ippc2011/2",
    "GameOfLife_MDP_ippc2011/4",
    "Navigation_MDP_ippc2011/2",
    "SkillTeaching_MDP_ippc2011/3",
    "SysAdmin_MDP_ippc2011/10",
    "Traffic_CTM_MDP_ippc2011/1",
    "AcademicAdvising_MDP_ippc2014/2",
    "Tamarisk_MDP_ippc2014/2",
    "TriangleTireworld_MDP_ippc2014/3",
    "Wildfire_MDP_ippc2014/1",
    "AcademicAdvising_ippc2018/6",
    slow("ChromaticDice_ippc2018/1"),
    "CooperativeRecon_ippc2018/1",
    "EarthObservation_ippc2018/1",
    "Manufacturer_ippc2018/1",
    "PushYourLuck_ippc2018/1",
    "RedFinnedBlueEye_ippc2018/1",
    "WildlifePreserve_ippc2018/1",
]


@pytest.mark.parametrize("name", EXACT)
def test_competition_instances_agree_exactly(name):
    assert hold(name, Rddl(name), steps=3) >= 4


@pytest.mark.parametrize("name", ["CartPole_Discrete_gym/0", "PowerGen_Discrete/0", "Elevators/0"])
def test_real_and_integer_instances_agree(name):
    hold(name, Rddl(name), steps=2)
