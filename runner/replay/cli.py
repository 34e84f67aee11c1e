"""`python -m runner.replay`."""

import math
import re
from io import BytesIO
from pathlib import Path
from typing import Any

from domains import InputError
from domains.ctp.problem import Belief
from domains.errors import whole
from planners.episode import play_episode
from runner.command import say
from runner.config.instances import foreign_code, make_problem
from runner.config.presets import PlannerSpec
from runner.config.sweep import code_fingerprint, import_paths_of
from runner.config.user_code import look_for_modules_in, running_user_code
from runner.config.values import duration, refuse_unknown, spell_options
from runner.execution.worker import episode_seed
from runner.folder.files import write_atomically
from runner.folder.records import CellRecord
from runner.replay.drawing import Step, draw
from runner.report.grid import spell_budget
from runner.report.results import Results, load

USAGE = """\
usage: python -m runner.replay DIR [instance=NAME] [planner=NAME] [episode=0] [picture=FILE]
                                   [--trust]

Plays a saved episode again, lists each decision's Q values, and draws it. Name the cell with as
many of instance=, planner=, iterations=, window=, domain=, variant= and seed= as it takes, or with
cell=, the first characters of the rows' `cell` column.

A folder may name classes of its author's, which replaying imports and runs. That takes --trust."""

_SELECTORS = ("cell", "domain", "instance", "variant", "planner", "iterations", "window", "seed")


def main(arguments: list[str]) -> int:
    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE)
        return 0
    is_trusted, arguments = "--trust" in arguments, [it for it in arguments if it != "--trust"]
    if not arguments:
        raise InputError("name a sweep's folder; see --help")
    folder, options = Path(arguments[0]), dict[str, str]()
    for argument in arguments[1:]:
        key, equals, options[key] = argument.partition("=")
        if not equals:
            raise InputError(f"expected KEY=VALUE, not {argument!r}; see --help")
    refuse_unknown("key", options, (*_SELECTORS, "episode", "picture"))
    results = load(folder)
    number, picture = whole("episode", options.pop("episode", 0)), options.pop("picture", None)
    cell = _select(results, options)
    saved = results._column(cell, "cost")[results._column(cell, "episode") == number]
    if not len(saved):
        raise InputError(f"{_describe(cell)} has no saved episode {number}")

    instance = results._instance(cell)
    planner = PlannerSpec(cell.planner, cell.algorithm, cell.options)
    foreign = foreign_code(cell.domain, instance.source, instance.options)
    foreign += [f"{cell.algorithm}({spell_options(cell.options)})"] * planner.is_custom
    if foreign and not is_trusted:
        raise InputError(
            f"replaying this would import and run {' and '.join(map(ascii, foreign))}; "
            "if you trust the folder's author, add --trust"
        )
    for run in results._manifest.runs:  # where the user's own modules were found
        if run["sweep_file"] and foreign:
            look_for_modules_in(Path(run["sweep_file"]).parent)
    with running_user_code("making the saved problem and planner"):
        problem = make_problem(cell.domain, instance.source, instance.options)
        player = planner.player(problem)
    if cell.window_s:
        say("note: the world is the same, but a timed search cannot be repeated exactly")
    if (
        code_fingerprint(import_paths_of(cell.domain, instance.source, cell.algorithm))
        not in cell.code
    ):
        say("note: the code has changed since this episode was saved")

    steps: list[Step] = []

    def watch(state: Any, move: Any, successor: Any) -> None:
        steps.append(
            Step(problem.decode(state), player._describe(state, move), problem.decode(successor))
        )
        print(f"{len(steps):>3}. {_spell_step(steps[-1])}")

    print(f"{_describe(cell)}, episode {number}")
    seed = episode_seed(cell.seed, instance.contents, number)
    cost = play_episode(player, seed, cell.iterations, cell.window_s, watch).cost
    measure, sign = ("reward", -1) if problem.rewards else ("cost", 1)
    is_same = math.isclose(cost, saved[0], rel_tol=1e-12)
    outcome = f"{measure} {sign * cost:g}, " + (
        "as saved" if is_same else f"but {sign * saved[0]:g} was saved"
    )
    print(outcome)

    title = f"{cell.planner} {spell_budget(cell)} on {cell.instance}, episode {number}: {outcome}"
    if figure := draw(problem, seed, steps, title):
        stem = re.sub(r"\W", "_", cell.id)  # the folder must not choose where to write
        path = Path(picture or folder / "replays" / f"{stem}-{number}.png")
        refuse_unknown("kind of picture", [path.suffix], (".png", ".pdf", ".svg"))
        figure.savefig(content := BytesIO(), format=path.suffix[1:], dpi=120)
        write_atomically(path, content.getvalue(), durable=False)
        say(f"picture: {path}")
    return 0


def _select(results: Results, options: dict[str, str]) -> CellRecord:
    wanted: dict[str, Any] = dict(options)
    wanted |= {key: whole(key, wanted[key]) for key in ("iterations", "seed") if key in wanted}
    if "window" in wanted:
        wanted["window_s"] = duration("window", wanted.pop("window"))
    prefix, cells = wanted.pop("cell", ""), list(results._manifest.cells.values())
    matches = [
        cell
        for cell in cells
        if cell.id.startswith(prefix) and all(getattr(cell, k) == v for k, v in wanted.items())
    ]
    if len(matches) != 1:
        choices = [f"  cell={cell.id[:8]}  {_describe(cell)}" for cell in matches or cells]
        more = [f"  and {len(choices) - 12} more"] * (len(choices) > 12)
        raise InputError(
            "\n".join([f"{len(matches)} cells match; name one of:", *choices[:12], *more])
        )
    return matches[0]


def _describe(cell: CellRecord) -> str:
    window = spell_budget(cell).replace(" ", "") if cell.window_s else None
    values = vars(cell) | {"window": window}
    return " ".join(f"{key}={values[key]}" for key in _SELECTORS[2:] if values[key])


def _spell_step(step: Step) -> str:
    state, decision = step.state, step.decision
    place = f"node {state.position}" if isinstance(state, Belief) else repr(state)
    remark = " (the base policy's)" * decision.fallback + " (capped)" * decision.capped
    values = "  ".join(f"{action!r}: {q:.6g}" for action, q in decision.q.items())
    return f"{place} -> {decision.action!r}{remark}" + (f"\n     Q  {values}" if values else "")
