import re
import shutil
from pathlib import Path

import pytest

from domains import InputError
from runner.config.catalogue import CONF, catalogue
from runner.config.compose import compose_config
from runner.config.overrides import parse_job, use_config
from runner.config.sweep import build_sweep
from tests.of_runner.commands import check, run, solve
from tests.of_runner.driving import command, slow
from tests.shared import DATA, ROOT, needs_shared

GRAPH = "p 3 2\ne 1 2 0.5 1\ne 2 3 1 2\n"
ONE = ["instances=[gen8-1]", "planners=[aot_random]"]
# The tests of RDDL and of tuning have the others, and `prost_2018` reads files of PROST's checkout.
SWEEPS = [it for it in catalogue("sweep") if not re.search("^ippc|tuned$|^prost_2018$", it)]
WITHOUT_PEERS = {it: ["planners=[recommended]"] for it in SWEEPS if it.startswith("prost")}

LARGE = ["environments", "prost"]
SWEEP_CASES = [*(name for name in SWEEPS if name not in LARGE), *slow(*LARGE)]


def build(*arguments, config_dir=None, config_name=None):
    job = parse_job(use_config(config_dir, config_name) + list(arguments))
    return build_sweep(compose_config(job))


def columns(*arguments):
    cells = build(*arguments).cells
    return list(dict.fromkeys((c.planner.label, c.budget.iterations, c.window_s) for c in cells))


def instances(*arguments):
    cells = build(*arguments).cells
    return list(dict.fromkeys(f"{c.instance.name} {c.instance.variant}".strip() for c in cells))


def test_a_planner_may_have_its_own_limit_on_set_up():
    own = "{name:uct_random,setup_limit:null},{name:aot_zero,setup_limit:3s}"
    cells = build("instances=[gen8-1]", f"planners=[aot_random,{own}]", "setup_limit=1s").cells
    limits = {cell.planner.label: cell.setup_limit_s for cell in cells}
    assert limits == {"aot_random": 1, "uct_random": None, "aot_zero": 3}


def test_an_option_reaches_only_the_planners_that_it_applies_to():
    keys = "domain=rddl", "instances=[SysAdmin_MDP_ippc2011/1]", "iterations=[5]"
    options = "planner.training=9", "planner.solver_mb=0"
    found = columns(*keys, "planners=[aot_random,aot_learnt,recommended]", *options)
    labels = ["aot_random", "aot_learnt(training=9)", "recommended(training=9,solver_mb=0)"]
    assert [sorted(label) for label, *_ in found] == list(map(sorted, labels))


def test_ctp20_is_the_papers_table():
    sweep = build("+sweep=ctp20")
    assert (len(sweep.cells), sweep.episodes, sweep.out) == (60, 30, Path("outputs/ctp20"))
    assert columns("+sweep=ctp20") == [
        ("random", None, None),
        ("uct_random", 10_000, None),
        ("aot_random", 1000, None),
        ("optimistic", None, None),
        ("uct_optimistic", 10_000, None),
        ("aot_optimistic", 1000, None),
    ]


@pytest.mark.parametrize("name", SWEEP_CASES)
def test_every_sweep_needs_no_download(name):
    assert build(
        f"+sweep={name}", *WITHOUT_PEERS.get(name, ()), "data_url=http://127.0.0.1:9"
    ).cells


@needs_shared
@pytest.mark.parametrize("name", SWEEP_CASES)
def test_every_sweep_has_a_paper_suite(name):
    arguments = "suite=paper", f"data_dir={DATA}", *WITHOUT_PEERS.get(name, ())
    found = instances(f"+sweep={name}", *arguments)
    assert not [it for it in found if it.startswith(("gen", "meander"))]


def test_help_lists_every_sweep_domain_and_preset(capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        run(["--help"])
    listed = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert {path.stem for path in CONF.glob("*/*.yaml")} <= listed


def test_aots_batch_follows_the_domain():
    for domain, instance, batch in (("ctp", "gen8-1", 0.1), ("sailing", 5, 0.5)):
        (cell,) = build(
            f"domain={domain}", f"instances=[{instance}]", "planners=[aot_greedy]"
        ).cells
        assert (cell.planner.label, cell.planner.planner().batch) == ("aot_greedy", batch)


def test_options_are_swept_and_labelled():
    planners = "planners=[random,aot_minmin,uct_random]"
    found = columns(ONE[0], planners, "planner.weight=[1,2]", "planner.uct_random.backup=sample")
    assert [label for label, *_ in found] == [
        "random",
        "aot_minmin",
        "aot_minmin(weight=2)",
        "uct_random(backup=sample)",
    ]
    assert columns(*ONE, "iterations=[1e2]", "windows=[10ms,1s]") == [
        ("aot_random", 100, None),
        ("aot_random", None, 0.01),
        ("aot_random", None, 1.0),
    ]


def test_the_command_line_reaches_into_a_sweep_of_mixed_domains():
    found = instances("+sweep=windows", "domain.success=[0.7,0.9]")
    assert found == ["gen20-7", "100", "meander", "meander success=0.9"]
    assert instances("+sweep=windows", "domain=sailing", "instances=[7]") == ["7"]
    assert {window for *_, window in columns("+sweep=windows", "windows=[5ms]")} == {0.005}
    assert {count for _, count, _ in columns("+sweep=ctp_profiles", "iterations=7")} == {7}


def test_instances_take_files_globs_and_folders():
    Path("mes données").mkdir()
    for name in ("mes données/a b.graph", "mes données/é.graph", "20_1", "l'été.graph"):
        Path(name).write_text(GRAPH)
    Path("mes données/README.md").write_text("not a graph")
    for text in ("[mes données]", "['mes données/*.graph']", "mes données/"):
        assert instances(f"instances={text}", ONE[1]) == ["a b", "é"]
    assert instances("instances=[20_1,l'été.graph,gen8-2..3]", ONE[1]) == [
        "20_1",
        "l'été",
        "gen8-2",
        "gen8-3",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("header", ["", "# @package _global_\n", "# café\n\n# @package _global_\n"])
def test_a_sweep_file_means_the_same_however_it_is_saved(encoding, header):
    """It has the name of a packaged sweep, too."""
    text = (
        "domain:\n\tname: sailing  \ninstances:\t[5]\n\nplanners:\n\t- uct_random\n"
        "iterations: [1e2]\nepisodes: 7"
    )
    Path("smoke.yaml").write_bytes((header + text).replace("\n", "\r\n").encode(encoding))
    sweep = build("sweep_file=smoke.yaml")
    assert [(c.instance.name, c.budget.iterations, sweep.episodes) for c in sweep.cells] == [
        ("5", 100, 7)
    ]


@pytest.mark.parametrize(
    "entry", ["{}", "[]", "null", "3", "''", "{'': a}", "{3: a}", "{domain: {}}", "{a: b, c: d}"]
)
def test_a_malformed_entry_of_defaults_is_named(entry):
    Path("a.yaml").write_text(f"defaults: [{entry}]\ninstances: [gen8-1]\nplanners: [random]")
    with pytest.raises(InputError, match=r"^a\.yaml: each entry of defaults must be NAME"):
        build("sweep_file=a.yaml")


def test_a_setup_limit_needs_a_unit_and_makes_other_cells():
    (plain,), (limited,) = (build(*ONE, *more).cells for more in ([], ["setup_limit=500ms"]))
    assert (plain.setup_limit_s, limited.setup_limit_s) == (None, 0.5)
    assert plain.id != limited.id
    with pytest.raises(InputError, match="setup_limit must be a positive time with a unit"):
        build(*ONE, "setup_limit=1")


def test_a_sweep_file_may_use_hydras_defaults_and_interpolation():
    Path("a.yaml").write_text("defaults: [ctp10]\nepisodes: 4\nout: runs/${episodes}")
    sweep = build("sweep_file=a.yaml", "episodes=6")
    assert (len(sweep.cells), sweep.out) == (60, Path("runs/6"))
    Path("b.yaml").write_text(
        "defaults:\n  - override /domain: sailing\ninstances: [5]\nplanners: [random]"
    )
    assert instances("sweep_file=b.yaml", "domain.discount=0.9") == ["5 discount=0.9"]


def test_paths_in_a_sweep_file_may_be_relative_to_it():
    Path("study").mkdir()
    Path("study/20_1").write_text(GRAPH)
    Path("study/s.yaml").write_text("instances: [20_1]\nplanners: [random]")
    assert instances("sweep_file=study/s.yaml") == ["20_1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("episdoes: 5", "s.yaml: unknown key 'episdoes'; did you mean 'episodes'"),
        ("episodes: 5\nepisodes: 6", "s.yaml, line 2: 'episodes' is set twice"),
        ("instances: [a\nseed: 1", "s.yaml, line 2"),
        ("- a", "s.yaml, line 1"),
        ("ray: {adress: x}", "unknown ray key 'adress'"),
        ("groups: [{episodes: 3}]", "unknown key in a group 'episodes'"),
        (
            "domain: {name: sailing, discont: 1}\ninstances: [5]",
            "'discont'; did you mean 'discount'",
        ),
        ("instances: [gen8-1]\nplanners: [{name: aot_random, pp: 1}]", "unknown option 'pp'"),
        ("domain: sailing\ninstances: [20_1]", "not '20_1'"),
        ("instances: [gen8-1]\nplanners: [aot_random]\niterations: [10,000]", "iterations must be"),
    ],
)
def test_a_bad_sweep_file_is_refused(text, message):
    Path("s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        build("sweep_file=s.yaml")


ALIASES = "".join(f"\n- &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(10))
SWEPT = {key: [*range(9)] for key in "abcdefghi"}
MERGES = "".join(f"\n- &a{n + 1} {{<<: [{', '.join([f'*a{n}'] * 9)}]}}" for n in range(10))


def chain(reference, *, in_lists=False):
    """Twelve items, each of which refers nine times to the one before."""
    items = [[reference.replace("N", str(n))] * 9 for n in range(12)]
    return f"instances: {['x', *(items if in_lists else map(''.join, items))]}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param("seed: 1\n" * 100_000, "s.yaml: the file is larger than .* 256 kB", id="huge"),
        pytest.param("seed: " + "[" * 50_000 + "]" * 50_000, "deeper than .* 32", id="abyss"),
        pytest.param("seed: " + "[" * 40 + "]" * 40, "line 1: nested deeper", id="depth"),
        pytest.param("instances:\n- &a0 x" + ALIASES, "written out .* 256 kB", id="aliases"),
        pytest.param("instances:\n- &a0 {a: 1}" + MERGES, "written out .* 256 kB", id="merges"),
        pytest.param("instances: &all [*all]", "line 1: nested deeper", id="own alias"),
        pytest.param(chain("${instances.N}"), "s.yaml: .* repeat more than", id="references"),
        pytest.param(chain("${instances[N]}", in_lists=True), "repeat more", id="lists"),
        pytest.param(chain("${.N}"), "repeat more", id="relative"),
        pytest.param(chain("${oc.select:instances.N}"), "repeat more", id="selected"),
        pytest.param(chain("${instances.${oc.decode:N}}"), "repeat more", id="computed"),
        pytest.param("name: ${out}\nout: ${name}", "run in a circle", id="circle"),
        pytest.param("name: " + "${" * 900 + "a" + "}" * 900, "nested too deeply", id="nested"),
        pytest.param(
            f"domain: {{name: python, args: {SWEPT}}}\ninstances: x:y",
            "limit of 100,000",
            id="combinations",
        ),
    ],
)
def test_a_sweep_file_that_would_explode_is_refused(text, message):
    Path("s.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        build("sweep_file=s.yaml")


def test_a_sweep_file_may_use_many_references_and_aliases():
    names = ", ".join(f"'${{description}}-{number}'" for number in range(1, 101))
    Path("s.yaml").write_text(
        "name: gen\ndescription: ${name}8\ngroups:\n"
        f"- {{instances: [{names}], planners: &both [random, optimistic]}}\n"
        "- {instances: '${groups.0.instances}', planners: *both, domain: {max_steps: 9}}"
    )
    assert len(build("sweep_file=s.yaml").cells) == 400


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ("+sweep=ctp2", "unknown sweep 'ctp2'"),
        ("+episdoes=3", "unknown key 'episdoes'"),
        ("episodes=0", "episodes must be"),
        ("episodes=2.5", "episodes must be"),
        ("episodes=1,2", "--multirun"),
        ("planners=" + "[" * 999 + "]" * 999, "nested deeper than the limit"),
        ("workers=-1", "workers must be"),
        ("domain=chess", "unknown domain 'chess'"),
        ("domain.success=0.5", "unknown option of domain ctp 'success'"),
        ("domain.dead_end_cost=-1", "dead_end_cost must be"),
        ("planners=[aot_randum]", "did you mean 'aot_random'"),
        ("planners=[aot_own_policy]", r"needs a policy\(\) method"),
        ("planners=[mine:Nobody]", "has no class or function 'Nobody'"),
        ("planners=[mine:Leaky]", "needs a method act"),
        ("planners=[nowhere:Planner]", "no module 'nowhere'"),
        ("planner.p=2", "p must be .* 1, not 2"),
        ("planner.exploration=2", "unknown option of these planners 'exploration'"),
        ("planner.reuse=3", "reuse must be .*boolean.*, not 3"),
        ("instances=[gone.graph]", "gone.graph: no such file"),
        ("instances=[gen300-1]", r"3\.\.256 nodes"),
        ("windows=[10]", "windows must be a positive time with a unit"),
        ("iterations=[0]", "iterations must be"),
        ("suite=paper", "gen8-1 is not one of the paper's"),
        ("suite=papers", "unknown suite"),
        ("ray.address=ray://somewhere", "HOST:PORT"),
        ("target_error=0", "target_error must be above 0"),
    ],
)
def test_a_bad_argument_is_refused(argument, message):
    with pytest.raises(InputError, match=message):
        build(*ONE, argument)


def test_a_refusal_is_one_line_and_comes_before_anything_starts():
    Path("bad.graph").write_text("p 2 1\ne 1 2 7 1")
    done = command("runner", "instances=[bad.graph]", "planners=[random]")
    assert (done.returncode, done.stdout) == (2, "")
    assert (
        done.stderr
        == "error: bad.graph, line 2: the probability must be a number in 0..1, not '7'\n"
    )
    assert not Path("outputs").exists()


@pytest.mark.slow
def test_a_users_own_conf_package_is_harmless_and_a_planners_module_is_named():
    Path("conf").mkdir()
    Path("conf/__init__.py").touch()
    assert "gen20-1..10" in command("runner", "+sweep=ctp20", "--cfg", "job").stdout
    shutil.copy(ROOT / "examples/halving.py", "planners.py")
    assert "planners.py hides the package" in command("runner", "+sweep=ctp20").stderr


def test_the_check_runs_before_a_sweep_and_alone():
    message = "state 3, action 'on': the probabilities sum to 0.5"
    with pytest.raises(InputError, match=message):
        build("domain=python", "instances=[mine:Leaky]", "planners=[random]")
    with pytest.raises(InputError, match=message):
        check(["mine:Leaky"])


def test_solve_prints_a_line_an_instance_or_names_the_limit(capsys):
    Path("a.graph").write_text(GRAPH)
    assert solve(["domain=ctp", "instances=[a.graph]"]) == 0
    assert capsys.readouterr().out == "ctp a 1.500000\n"
    message = "too large to solve exactly: it needs more than the limit of memory_mb=20"
    with pytest.raises(InputError, match=message):
        solve(["domain=ctp", "instances=[gen20-1]", "memory_mb=20"])
