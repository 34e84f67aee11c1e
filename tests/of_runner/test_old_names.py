"""Programs written with the names of earlier releases."""

import pickle
from pathlib import Path

import pytest

import runner
from domains import ArrayMdp, Domain, Model, Problem, PythonProblem, Sailing
from domains.compiled import Rng, method
from planners import Direct, Uct
from runner.config.compose import compose_config
from runner.config.overrides import parse_command_line
from runner.config.sweep import build_sweep

LAKE = ["domain=gymnasium", "instances=[FrozenLake-v1]", "planners=[random]"]


def cells(*arguments):
    (job,) = parse_command_line(list(arguments))
    return build_sweep(compose_config(job)).cells


@pytest.mark.parametrize("name", ["common_luck", "common_random_numbers"])
def test_a_planners_option_gives_one_cell_under_either_name(name):
    preset, changed = cells(
        "instances=[gen8-1]", "planners=[recommended,uct_random]", f"planner.{name}=true"
    )
    assert (preset.planner.label, changed.planner.label) == (
        "recommended",
        f"uct_random({name}=true)",
    )
    assert changed.planner.options == {"common_random_numbers": True}
    assert changed.planner.planner().common_random_numbers


@pytest.mark.parametrize("name", ["real_end", "finite_horizon"])
def test_a_domains_option_gives_one_cell_under_either_name(name):
    (cell,) = cells(*LAKE, f"domain.{name}=false")
    assert cell.instance.variant == "finite_horizon=false"
    assert not cell.instance.problem.has_finite_horizon()


def test_the_command_line_overrides_a_file_that_uses_the_other_name():
    Path("a.yaml").write_text(
        "domain: {name: gymnasium, real_end: false}\ninstances: [FrozenLake-v1]\n"
        "planners: [{name: uct_random, common_luck: true}]"
    )
    (cell,) = cells(
        "sweep_file=a.yaml", "domain.finite_horizon=true", "planner.common_random_numbers=false"
    )
    assert cell.instance.problem.has_finite_horizon()
    assert cell.planner.label == "uct_random"


@pytest.mark.parametrize("name", ["common_luck", "common_random_numbers"])
def test_an_object_is_labelled_as_it_was_made(name):
    planner = Uct(**{name: True})
    assert planner.common_luck is planner.common_random_numbers is True
    results = runner.sweep(
        domain="sailing", instances=4, planners=[planner], iterations=1, episodes=1, workers=0
    )
    assert list(results.episodes.planner) == [f"Uct({name}=true)"]


def test_old_keywords_and_attributes():
    from domains.compiled import Chance

    class Plain:
        real_end = False

        def initial_state(self):
            return 0

        def actions(self, state):
            return [0]

        def sample(self, state, action, rng):
            return 0, 1

    class Own(Problem):
        real_end = True

    assert Chance is Rng
    assert not PythonProblem(Plain()).has_finite_horizon()
    assert PythonProblem(Plain(), real_end=True).has_finite_horizon()
    assert Own().has_finite_horizon()
    problem = ArrayMdp([[[1.0]]], [[1.0]], real_end=False)
    assert problem.real_end is False
    problem.real_end = True
    assert pickle.loads(pickle.dumps(problem)).finite_horizon is True
    assert Direct().player(Sailing(4)).problem.horizon == 50
    with pytest.raises(TypeError, match="give only one"):
        Uct(common_luck=True, common_random_numbers=False)


def test_a_method_may_be_overridden_under_its_old_name():
    class Loud(Domain):
        def spell_state(self, state):
            return super().spell_state(state).upper()

    class Hidden(Model):
        @method
        def foresee(self, state, chance):
            chance.scenario = 1

    assert Loud().format_state("a") == Loud().detail_state("a") == "'A'"
    assert Hidden.sample_scenario is vars(Hidden)["foresee"] is not Model.sample_scenario
