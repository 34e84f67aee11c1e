"""`mdp-runner tune` and `runner.tune`, from the keys to the report."""

import json
import os
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import runner
from domains import InputError
from runner.config.catalogue import installed
from runner.config.compose import compose_config
from runner.config.overrides import parse_job
from runner.config.presets import Entry
from runner.config.ranges import parse_range
from runner.config.tuning import build_tuning
from runner.notebook.driver_process import end_idle_driver
from runner.report import RunnerError, compare, load, plot, render
from tests.of_runner.commands import run
from tests.of_runner.commands import tune as tune_command
from tests.of_runner.driving import PATIENCE, command, costs, rows, running, sweep, wait_until
from tests.of_runner.tuning.shop import Placebo, Rule, Shop, exact_cost

GRAPHS = [
    "tune.instances=[gen8-11..13]",
    "instances=[gen8-1..2]",
    "tune.episodes=120",
    "episodes=6",
]
SHOPS = ["domain=python", "tune.instances=[shop:Small,shop:Large]", "instances=[shop:Shop]"]
RULE = [
    *SHOPS,
    "planners=[shop:Rule]",
    "planner.threshold=int(interval(0,15))",
    "planner.quantity=int(interval(1,30))",
]
OUTSIDE = """
import json, sys
for message in map(json.loads, sys.stdin):
    order = min(int(sys.argv[1]), 40 - message.get("state", 0))
    answer = {"type": "act", "action": order} if message["type"] == "decide" else {"type": "ready"}
    print(json.dumps(answer), flush=True)
"""


@pytest.fixture(autouse=True)
def shop(folder):
    shutil.copy(Path(__file__).with_name("shop.py"), folder)


def tune(*arguments, out="out"):
    assert tune_command([*arguments, "workers=0", f"out={out}"]) == 0
    return studies(out)


def studies(out="out"):
    return json.loads(Path(out, "tuning/studies.json").read_text())


def tuning_rows(out="out"):
    return rows(f"{out}/tuning")


def preset(name, out="out"):
    return yaml.safe_load(Path(out, f"tuned/{name}_tuned.yaml").read_text())


def adopt_presets():
    shutil.copytree("out/tuned", "conf/planners")
    return "--config-dir=conf"


@pytest.mark.draws
@pytest.mark.slow
def test_each_planner_gets_the_same_effort_and_is_tested_apart(capsys):
    ranges = ["planner.exploration=tag(log,interval(0.01,10))", "planner.p=interval(0,1)"]
    found = tune(*GRAPHS, "planners=[uct_random,aot_random,random]", "iterations=[20]", *ranges)
    assert [(it["planner"], list(it["ranges"])) for it in found] == [
        ("uct_random", ["exploration"]),
        ("aot_random", ["p"]),
    ]
    tuning, test = tuning_rows(), rows()
    spent = tuning.groupby(tuning.planner.str[:10]).size()
    assert spent.between(116, 120).all()
    assert set(spent.index) == {"uct_random", "aot_random"} <= set(tuning.planner)
    assert set(tuning.instance) == {"gen8-11", "gen8-12", "gen8-13"}
    assert not set(tuning.seed) & set(test.seed)
    luck = tuning.groupby(["instance", "episode"]).clairvoyant_cost
    assert luck.nunique().max() == 1 < luck.size().max()
    assert test.groupby("planner").size().to_dict() == dict.fromkeys(
        ["random", "aot_random", "aot_random_tuned", "uct_random", "uct_random_tuned"], 12
    )
    assert "tuned against untuned" in capsys.readouterr().out
    methods = Path("out/report/methods.txt").read_text()
    for fact in ("120 episodes", "p in interval(0,1)", "gen8-11, gen8-12", "(gen8-1, gen8-2)"):
        assert fact in methods
    assert "overlap" not in methods
    assert len(list(Path("out/report").glob("tuning-*-random-tuned.pdf"))) == 1
    assert [len(it.axes) for it in plot(load("out"), "tuning")] == [2, 2]

    keys = "instances=[gen8-1..2]", "planners=[uct_random_tuned,aot_random_tuned]", "episodes=6"
    again = sweep(adopt_presets(), *keys, out="again")
    assert costs(again) == costs(test[test.planner.str.endswith("_tuned")])


def test_a_budget_that_is_added_later_joins_the_preset():
    tune(*RULE, "iterations=[1]", "tune.episodes=40", "episodes=2")
    first, second = tune(*RULE, "iterations=[2]", "tune.episodes=40", "episodes=2")
    expected = [{"iterations": 1} | first["chosen"], {"iterations": 2} | second["chosen"]]
    assert preset("Rule")["by_budget"] == expected


def test_each_budget_and_domain_has_its_own_setting_under_one_name():
    Path("both.yaml").write_text(
        """
groups:
  - {domain: {name: ctp}, tune: {instances: [gen8-11]}, instances: [gen8-1]}
  - {domain: {name: sailing}, tune: {instances: [4]}, instances: [5]}
planners: [uct_random]
iterations: [3, 30]
tune: {episodes: 100}
episodes: 5
"""
    )
    found = tune("sweep_file=both.yaml", "planner.reuse=false", "planner.horizon=9")
    assert len({json.dumps(it["chosen"]) for it in found}) > 2
    assert set(found[0]["ranges"]) == {
        "exploration",
        "backup",
        "leaf_rollouts",
        "common_random_numbers",
    }
    tuned = rows()[lambda it: it.planner == "uct_random_tuned"]
    assert len(tuned) == 4 * 5
    flag, keys = adopt_presets(), ["planners=[uct_random_tuned]", "episodes=5"]
    lake = sweep(flag, "domain=sailing", "instances=[5]", *keys, out="again")
    assert costs(lake) == costs(tuned[tuned.domain == "sailing"])
    with pytest.raises(InputError, match="has options only for iterations=3, iterations=30"):
        run([flag, "instances=[gen8-1]", "iterations=[7]", *keys])


@pytest.mark.slow
def test_it_lands_within_two_percent_of_the_best_in_nine_seeds_of_ten():
    shop = Shop()
    exact = {(t, q): exact_cost(shop, Rule(t, q)) for t in range(16) for q in range(1, 31)}
    good = {it for it, cost in exact.items() if cost <= 1.02 * min(exact.values())}
    assert len(good) < 0.03 * len(exact)
    hits = 0
    for seed in range(10):
        (study,) = tune(*RULE, "tune.episodes=1500", "episodes=1", f"seed={seed}", out=str(seed))
        hits += (study["chosen"]["threshold"], study["chosen"]["quantity"]) in good
    assert hits >= 9


@pytest.mark.slow
def test_an_option_that_does_nothing_is_rarely_said_to_gain():
    """The winner of such a tuning is lucky, and would nearly always look better in its episodes."""
    claims, flattered, seeds = 0, 0, 100
    for seed in range(seeds):
        results = runner.tune(
            instances=[Shop(6)],
            planners=[Placebo],
            planner={"salt": "interval(0,1)"},
            tune={"instances": [Shop(5)], "episodes": 80},
            episodes=20,
            seed=seed,
            workers=0,
            out=str(seed),
        )
        claims += "| better |" in render(results)
        (study,) = studies(str(seed))
        flattered += any(
            it["gap"] < 0 for it in study["trials"] if it["setting"] == study["chosen"]
        )
    assert claims <= 0.05 * seeds < 0.5 * seeds < flattered


@pytest.mark.slow
def test_a_notebooks_classes_are_tuned_on_workers_as_in_its_own_process():
    def chosen(workers):
        runner.tune(
            instances=[Shop(6)],
            planners=[Rule],
            planner={"quantity": "int(interval(1,30))"},
            tune={"instances": [Shop(5)], "episodes": 60},
            episodes=2,
            workers=workers,
            out=f"with{workers}",
        )
        return studies(f"with{workers}")[0]["chosen"]

    assert chosen(2) == chosen(0) != {}
    end_idle_driver()


def test_a_real_gain_is_claimed():
    tune(*RULE, "tune.episodes=200", "episodes=20")
    (row,) = compare(load("out"), baseline="Rule").itertuples()
    assert row.high < 0
    assert "| better |" in render(load("out"))


def test_settings_that_raise_or_overrun_lose_to_a_worse_one():
    keys = "planners=[shop:Unruly]", "planner.manner=fair,raises,slow", "windows=[5ms]"
    (study,) = tune(*SHOPS, *keys, "tune.episodes=60", "episodes=1")
    faults = {it["setting"].get("manner"): it["fault"] for it in study["trials"]}
    assert faults == {None: None, "fair": None, "raises": "failed", "slow": "over budget"}
    assert study["chosen"] == {"manner": "fair"} == {"manner": preset("Unruly")["manner"]}


def test_a_planner_that_always_fails_says_why_and_the_others_go_on(capsys):
    broken = "{name:shop.Unruly,manner:raises}", "{name:shop.Rule,quantity:'range(1,9)'}"
    keys = f"planners=[{','.join(broken)}]", "planner.unused=interval(0,1)", "tune.episodes=60"
    assert tune_command([*SHOPS, *keys, "episodes=1", "workers=0", "out=out"]) == 1
    assert "failed: every setting of Unruly(manner=raises) on python" in capsys.readouterr().err
    assert set(rows().planner) == {"Rule", "Rule_tuned"}


@pytest.mark.slow
def test_an_outside_program_is_tuned_like_any_other():
    Path("fixed.py").write_text(OUTSIDE)
    entry = {"name": "program", "label": "fixed", "quantity": 30}
    entry["command"] = [sys.executable, "-S", "fixed.py", "{quantity}"]
    results = runner.tune(
        *SHOPS,
        "planner.quantity=choice(0,3,20)",
        planners=[entry],
        tune={"episodes": 40},
        iterations=1,
        episodes=2,
        workers=0,
        out="out",
    )
    assert preset("fixed")["quantity"] == 3
    assert set(results.episodes.planner) == {"fixed", "fixed_tuned"}


def test_an_overlap_is_refused_unless_asked_for_and_then_stated(capsys):
    keys = [*RULE, "tune.instances=[shop:Small,shop:Shop]", "tune.episodes=40", "episodes=2"]
    with pytest.raises(InputError, match=r"Shop is both in tune\.instances and in instances"):
        tune(*keys)
    assert not Path("out").exists()
    tune(*keys, "tune.allow_overlap=true")
    shown = capsys.readouterr().out
    assert "Rule_tuned on Shop: was also tuned there" in shown
    assert "The two sets overlap in Shop" in shown


def test_a_copy_under_another_name_is_an_overlap():
    for name in "ab":
        Path(f"{name}.graph").write_text("p 3 2\ne 1 2 0.9 1\ne 2 3 0.9 1\n")
    with pytest.raises(InputError, match="b is, as a, both in"):
        tune("tune.instances=[a.graph]", "instances=[b.graph]", "planners=[uct_random]")


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("planner.p=interval(0,2)", r"p=interval\(0,2\): .*p must be .* 1, not 2"),
        ("planner.p=interval(1,0)", "runs from a number up to a larger one"),
        ("planner.p=tag(log,interval(0,1))", "must start above 0"),
        ("planner.p=tag(lug,interval(0,1))", "the only tag is log"),
        ("planner.p=interval(0,", r"p=interval\(0,: "),
        ("planner.p=[0.1,0.2]", r"write 'choice\(0.1,0.2\)'"),
        ("planner.outcomes=interval(1,9)", r"int\(interval\(LOW,HIGH\)\) gives whole"),
        ("planner.tips=delta,dleta", "tips must be 'delta' or 'random', not 'dleta'"),
        ("planner.pp=interval(0,1)", "unknown option of these planners 'pp'"),
        ("planners=[random]", "no planner has an option to tune"),
        ("planners=[aot_random,{name:aot_random,horizon:3}]", "give each a label"),
        ("planners=[{name:aot_random,by_instance:{x:{p:0.1}}}]", "cannot take by_instance"),
        ("tune.instances=[]", "no instances to tune on"),
        ("tune.episodes=10", r"tune\.episodes must be"),
        ("tune.episode=100", "did you mean 'episodes'"),
        ("domain.horizon=interval(1,5)", "of a planner's option"),
    ],
)
def test_a_wrong_key_is_refused_before_anything_runs(key, message):
    with pytest.raises(InputError, match=message):
        tune(*GRAPHS, "planners=[aot_random]", key)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("tuned", 10),
        pytest.param("ippc_tuned", 2, marks=pytest.mark.slow),
        pytest.param("prost_tuned", 3, marks=pytest.mark.slow),
    ],
)
def test_the_packaged_tunings(name, count):
    keys = ["instances=[SysAdmin_MDP_ippc2011/2]"] if name != "tuned" else []
    keys += ["planners=[recommended,aot_random,uct_random]"] if "prost" in name else []
    tuning = build_tuning(compose_config(parse_job([f"+sweep={name}", *keys])))
    assert len(tuning.studies) == count
    if keys:
        assert sorted(int(it.name[-1]) for it in tuning.studies[0].instances) == sorted(
            [1, 3, 5, 7, 9] * 12
        )


def test_a_sweep_refuses_the_keys_of_a_tuning():
    with pytest.raises(InputError, match="keys under tune go with the command"):
        run([*GRAPHS, "planners=[aot_random]"])


@pytest.mark.slow
def test_a_folder_keeps_one_tuning_with_one_effort(capsys):
    keys = [*RULE, "tune.episodes=60", "episodes=2"]
    first, played = tune(*keys), len(tuning_rows())
    assert (tune(*keys, "episodes=3"), len(tuning_rows()), len(rows())) == (first, played, 6)
    for key, message in (
        ("tune.episodes=70", "all planners of a folder get the same"),
        ("planner.quantity=int(interval(1,20))", "holds another tuning of Rule"),
    ):
        with pytest.raises(RunnerError, match=message):
            tune(*keys, key)
    Path("out/tuning/studies.json").write_text("[{")
    with pytest.raises(RunnerError, match=r"studies\.json is damaged"):
        load("out")
    Path("out/tuning/studies.json").unlink()
    assert (tune(*keys), len(tuning_rows())) == (first, played)

    Path("shop.py").write_text(Path("shop.py").read_text() + "\nEDITED = True\n")
    with pytest.raises(RunnerError, match=r"shop\.py, for Rule on python"):
        tune(*keys)
    tune(*keys, "on_code_change=afresh")
    assert tuning_rows().groupby("code").size().tolist() == [played]
    assert sum(len(pd.read_parquet(it)) for it in Path("out/set-aside").glob("old-tun*")) == played


@pytest.mark.parametrize("domain", ["ctp", "sailing", "racetrack", "rddl", "python"])
def test_every_preset_accepts_its_own_ranges(domain):
    searches = 0
    for name in installed("planners"):
        entry = Entry(name, domain)
        searches += bool(entry.ranges)
        for option, text in entry.ranges.items():
            values = parse_range(option, text).examples()
            assert len({repr(entry.spec({option: it}).options) for it in values}) > 1
    assert searches >= 20


@pytest.mark.slow
def test_the_outcome_depends_on_neither_workers_nor_stops():
    keys = [*RULE, "tune.episodes=1200", "episodes=3"]
    (alone,) = tune(*keys, out="alone")
    line = [sys.executable, "-m", "runner.tuning", *keys, "out=out"]
    saved = 0
    for number, workers in ((signal.SIGKILL, 3), (signal.SIGINT, 0)):
        with running(*line, f"workers={workers}", env=os.environ | {"SLOWLY": ""}) as process:
            wait_until(
                lambda at=saved: (
                    any(Path("out/tuning/episodes").glob("part*")) and len(tuning_rows()) > at
                )
            )
            process.send_signal(number)
            assert process.wait(PATIENCE) in (-number, 128 + number)
        saved = len(tuning_rows())
        assert saved < 1000
    assert command("runner.tuning", *keys, "out=out", "workers=2").returncode == 0
    assert studies()[0]["trials"] == alone["trials"]
    assert costs(tuning_rows()) == costs(tuning_rows("alone"))
    pd.testing.assert_series_equal(rows().cost, rows("alone").cost)
