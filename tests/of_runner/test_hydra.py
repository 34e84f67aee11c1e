from pathlib import Path

import hydra
import pytest
import yaml

from domains import InputError
from runner.config.compose import compose_config
from runner.config.overrides import parse_jobs
from runner.config.sweep import build_sweep
from tests.of_runner.commands import run
from tests.of_runner.test_config import ONE, build, columns, instances


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def test_a_config_dir_adds_sweeps_and_presets_and_wins_over_ours():
    write(
        {
            "mine/sweep/smoke.yaml": "defaults: [smoke]\nepisodes: 3",
            "mine/sweep/study.yaml": "defaults: [smoke]\nplanners: [wide, aot_random]",
            "mine/planners/wide.yaml": "extends: aot_random\nhorizon: ${episodes}",
            "mine/planners/aot_random.yaml": "extends: aot_random\np: 0.9",
            "mine/top.yaml": "defaults: [{sweep: study}]\nseed: 4",
        }
    )
    by_key = build("+sweep=study", config_dir="mine")
    for sweep in (by_key, build(config_dir="mine", config_name="top")):
        assert sweep.episodes == 3
        options = [cell.planner.options for cell in sweep.cells[:2]]
        assert options == [{"p": 0.9, "horizon": 3}, {"p": 0.9}]
    assert build("+sweep=smoke").episodes == 10


def test_a_conf_folder_adds_only_the_names_that_are_free(capsys):
    write(
        {
            "conf/sweep/study.yaml": "defaults: [ctp10]\nepisodes: 3",
            "conf/sweep/smoke.yaml": "episodes: 3",
            "conf/domain/another_projects.yaml": "[not, ours",
        }
    )
    assert (build("+sweep=study").episodes, build("+sweep=smoke").episodes) == (3, 10)
    assert "smoke.yaml is used only with --config-dir conf" in capsys.readouterr().err
    with pytest.raises(SystemExit, match=r"^0$"):
        run(["--help"])
    assert "study" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p: 1", "bad.yaml: a preset needs"),
        ("algorithm: Aott", "bad.yaml: unknown algorithm"),
        ("extends: aot_random\npp: 1", "bad.yaml: unknown option 'pp'"),
        ("extends: bad", "extends itself"),
        ("extends: aot_random\np: ${q}", "preset bad: .*'q' not found"),
    ],
)
def test_a_bad_preset_is_refused(text, message):
    write({"conf/planners/bad.yaml": text})
    with pytest.raises(InputError, match=message):
        build(ONE[0], "planners=[bad]")


def test_references_work_in_every_key():
    assert columns(
        *ONE, "episodes=7", "planner.horizon=${episodes}", "iterations=${seed}", "seed=9"
    ) == [("aot_random(horizon=7)", 9, None)]
    assert columns(*ONE, "planner.aot_random.horizon=${domain.max_steps}")[0][0].endswith("=100)")
    assert instances("instances=[gen8-${seed}]", ONE[1], "seed=2") == ["gen8-2"]
    found = instances("+sweep=windows", "domain.max_steps=${episodes}", "episodes=7")
    assert found[0] == "gen20-7 max_steps=7"


def test_hydras_folders():
    assert build(*ONE, "hydra.run.dir=runs/${name}").out == Path("runs/adhoc")
    write({"s.yaml": "hydra:\n  run: {dir: one}\n  sweep: {dir: 'many/${now:%f}'}"})
    assert build(*ONE, "sweep_file=s.yaml").out == Path("one")
    assert build(*ONE, "sweep_file=s.yaml", "out=typed").out == Path("typed")
    jobs = parse_jobs([*ONE, "sweep_file=s.yaml", "seed=1,2"], multirun=True)
    first, second = (build_sweep(compose_config(job), job.folder_name).out for job in jobs)
    assert (first.parts[0], first.parent, second.name) == ("many", second.parent, "seed=2")


def test_cfg_job_prints_the_config(capsys):
    assert run(["-c", "job", *ONE, "planner.horizon=${episodes}"]) == 0
    assert yaml.safe_load(capsys.readouterr().out)["planner"] == {"horizon": 30}
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("argument", "way"),
    [
        ("hydra/launcher=submitit_slurm", "ray.address="),
        ("hydra.mode=MULTIRUN", "--multirun"),
        ("hydra.job.name=x", "name="),
        ("hydra.output_subdir=null", "not offered"),
        ("out=${hydra:job.name}", "use ..name"),
        ("~windows", "null"),
        ("--config-dir=nowhere", "no such folder"),
        ("--config-dir=.", "sweep/NAME.yaml"),
    ],
)
def test_the_rest_of_hydra_is_answered_with_our_way(argument, way):
    with pytest.raises(InputError, match=way):
        run([*ONE, argument])


def test_a_callers_own_hydra_is_left_as_it_was():
    write({"theirs/config.yaml": "answer: 42"})
    with hydra.initialize_config_dir(str(Path("theirs").resolve()), version_base=None):
        assert build(*ONE).episodes == 30
        assert hydra.compose("config").answer == 42
