"""`python -m runner.replay`."""

import math
import re
from collections.abc import Hashable
from contextlib import closing
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from domains.core.errors import InputError, whole
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Decision, Step
from runner.command import as_typed, say
from runner.config.catalogue import use_config_dir
from runner.config.conditions import Conditions
from runner.config.flags import split_flags
from runner.config.instances import Instance, domain_named, foreign_class, make_instance
from runner.config.pickled_objects import load_object
from runner.config.presets import PlannerSpec
from runner.config.sweep import Cell
from runner.config.user_code import look_for_modules_in, running_user_code
from runner.config.values import duration, format_options, refuse_unknown
from runner.execution.present_code import PresentCode
from runner.execution.setup import set_up
from runner.folder.contents import read_folders
from runner.folder.files import Place, place_of, write_atomically
from runner.folder.records import CellRecord, Manifest
from runner.identity.history import name_parts
from runner.identity.instances import episode_seed
from runner.replay.film import Film
from runner.replay.search import SearchRecorder
from runner.report.figures.style import COLOURS
from runner.report.statistics.grid import format_budget

USAGE = """\
usage: {command} DIR [instance=NAME] [planner=NAME] [episode=0] [picture=FILE]
       [--search STEP] [--trust] [--config-dir DIR]

Plays a saved episode again, lists each decision's Q values, and draws it. Name the cell with as
many of instance=, planner=, iterations=, samples=, window=, domain=, variant= and seed= as it
takes, or with cell=, the first characters of the rows' `cell` column.

--search STEP also writes a page that shows the graph behind that decision; the first is 1.

A folder may name classes or programs of its author's, which replaying runs. That takes --trust."""

_WHOLE_NUMBERS = ("iterations", "samples", "seed")
_SELECTORS = ("cell", "domain", "instance", "variant", "planner", "window", *_WHOLE_NUMBERS)


def main(arguments: list[str]) -> int:
    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE.format(command=as_typed("replay")))
        return 0
    flags, arguments = split_flags(arguments, ("--trust",), ("--search", "--config-dir"))
    watched = whole("--search", flags["--search"], 1) if "--search" in flags else None
    use_config_dir(flags.get("--config-dir"))
    if not arguments:
        raise InputError("name a sweep's folder; see --help")
    folder, options = place_of(arguments[0]), dict[str, str]()
    for argument in arguments[1:]:
        key, equals, options[key] = argument.partition("=")
        if not equals:
            raise InputError(f"expected KEY=VALUE, not {argument!r}; see --help")
    refuse_unknown("key", options, (*_SELECTORS, "episode", "picture"))
    saved = read_folders(folder)
    number, picture = whole("episode", options.pop("episode", 0)), options.pop("picture", None)
    record = _select(saved.manifest, options)
    costs = saved.column(record, "cost")[saved.column(record, "episode") == number]
    if not len(costs):
        raise InputError(f"{_describe(record)} has no saved episode {number}")
    cell = rebuild(folder, saved.manifest, record, "--trust" in flags)
    with running_user_code("making the planner"):
        run = number % record.runs if record.runs else None
        policy = set_up(replace(cell, run=run), cell.instance).policy
    world = cell.instance.problem.make_world()
    instance, problem, states = cell.instance, policy.problem, list[Hashable]()
    recorder = SearchRecorder(policy, instance.domain_object, watched) if watched else None
    if cell.window_s:
        say("note: the random numbers are the same, but a timed search cannot be repeated exactly")
    row_code = saved.names[
        saved.column(record, "code")[saved.column(record, "episode") == number][0]
    ]
    if changes := PresentCode().changes(saved.manifest.history(record).up_to(row_code), cell):
        say(f"note: the code has changed since this episode was saved: {name_parts(changes)}")

    film = Film(int(saved.column(record, "steps")[saved.column(record, "episode") == number][0]))

    def watch(state: Any, step: Step) -> None:
        if not states and (start := world.describe_start()):
            print(f"     {start}")
        film.shoot(world)
        states.append(world.observe(problem))
        place = instance.domain_object.format_state(states[-1])
        if recorder:
            recorder.watch(state, step)
        print(f"{len(states):>3}. {place} -> {_format_decision(policy.describe(state, step))}")

    print(f"{_describe(record)}, episode {number}")
    seed = episode_seed(cell.seed, instance.contents, number)
    with closing(policy):
        cost = play_episode(policy, seed, cell.budget, watch, world).cost
    states += [world.observe(problem)] if states else []
    film.shoot(world)
    measure, sign = ("reward", -1) if problem.rewards else ("cost", 1)
    is_same = math.isclose(cost, costs[0], rel_tol=1e-12)
    verdict = "as saved" if is_same else f"but {sign * costs[0]:g} was saved"
    print(outcome := f"{measure} {sign * cost:g}, {verdict}")

    title = f"{record.planner} {format_budget(record)} on {record.instance}, episode {number}"
    stem = re.sub(r"\W", "_", record.id)  # the folder must not choose where to write
    if recorder:
        page = folder / "replays" / f"{stem}-{number}-search-{watched}.html"
        write_atomically(page, recorder.page(title).encode(errors="replace"), durable=False)
        say(f"search: {page}")
    path = place_of(picture or folder / "replays" / f"{stem}-{number}.png")
    _draw(instance, seed, states, film, f"{title}: {outcome}", path)
    return 0


def rebuild(folder: Place, manifest: Manifest, record: CellRecord, is_trusted: bool) -> Cell:
    saved = manifest.instances[record.instance_key]
    planner = PlannerSpec(record.planner, record.algorithm, record.options)
    foreign = foreign_class(record.domain)
    if not foreign and domain_named(record.domain).runs_foreign_code(saved.source):
        foreign.append(f"{saved.source}({format_options(saved.options).replace('args.', '')})")
    if planner.is_custom or planner.is_outside:
        foreign.append(f"{record.algorithm}({format_options(record.options)})")
    if foreign and not is_trusted:
        raise InputError(
            f"replaying this would import and run {' and '.join(map(ascii, foreign))}; "
            "if you trust the folder's author, add --trust"
        )
    for run in manifest.runs:  # where the user's own modules were found
        if run["sweep_file"] and foreign:
            look_for_modules_in(Path(run["sweep_file"]).parent)
    for path in [*planner.import_paths, saved.source] if foreign else []:
        with running_user_code(f"loading {path}"):
            load_object(folder, path)
    if reason := planner.missing():
        raise InputError(reason)
    instance = make_instance(record.domain, record.instance, saved.source, saved.options)
    instance = replace(instance, contents=saved.contents)
    budget = DecisionBudget(
        iterations=record.iterations, samples=record.samples, window_s=record.window_s
    )
    return Cell(
        instance, planner, budget, record.seed, Conditions(record.setup_limit_s, record.clock)
    )


@rc_context({"axes.prop_cycle": f"cycler(color={list(COLOURS)})"})
def _draw(
    instance: Instance, seed: int, states: list[Hashable], film: Film, title: str, path: Place
) -> None:
    figure = Figure(figsize=(7.5, 7.5), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.set_title(title, fontsize=10, parse_math=False)
    legend = instance.domain_object.draw(instance.problem, axes, seed, states) if states else None
    if legend is not None:
        keys = [Line2D([], [], label=label, **style) for label, style in legend.items()]
        figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False, fontsize=9)
    if legend is not None or film.draw(axes):
        refuse_unknown("kind of picture", [path.suffix], (".png", ".pdf", ".svg"))
        figure.savefig(content := BytesIO(), format=path.suffix[1:], dpi=120)
        write_atomically(path, content.getvalue(), durable=False)
        say(f"picture: {path}")


def _select(manifest: Manifest, options: dict[str, str]) -> CellRecord:
    wanted: dict[str, Any] = dict(options)
    wanted |= {key: whole(key, wanted[key]) for key in _WHOLE_NUMBERS if key in wanted}
    if "window" in wanted:
        wanted["window_s"] = duration("window", wanted.pop("window"))
    prefix, cells = wanted.pop("cell", ""), list(manifest.cells.values())
    matches = [
        cell
        for cell in cells
        if cell.id.startswith(prefix) and all(vars(cell)[k] == v for k, v in wanted.items())
    ]
    if len(matches) != 1:
        choices = [f"  cell={cell.id[:8]}  {_describe(cell)}" for cell in matches or cells]
        more = [f"  and {len(choices) - 12} more"] if len(choices) > 12 else []
        raise InputError(
            "\n".join([f"{len(matches)} cells match; name one of:", *choices[:12], *more])
        )
    return matches[0]


def _describe(cell: CellRecord) -> str:
    window = format_budget(cell).replace(" ", "") if cell.window_s else None
    values = vars(cell) | {"window": window}
    return " ".join(f"{key}={values[key]}" for key in _SELECTORS[2:] if values[key])


def _format_decision(decision: Decision) -> str:
    remark = " (the base policy's)" if decision.fallback else ""
    remark += " (capped)" if decision.capped else ""
    values = "  ".join(f"{action!r}: {q:.6g}" for action, q in decision.q.items())
    return f"{decision.action!r}{remark}" + (f"\n     Q  {values}" if values else "")
