"""Plays a saved episode again, and shows each decision."""

import math
import re
from collections.abc import Hashable
from contextlib import closing
from dataclasses import replace
from typing import Any

from domains.core.problem import make_world
from planners.core.episode import play_episode
from planners.core.policy import Decision, Step
from runner.command import say
from runner.config.sweep import Cell
from runner.config.user_code import running_user_code
from runner.execution.present_code import PresentCode
from runner.execution.setup import set_up
from runner.folder.files import place_of, write_atomically
from runner.identity.history import name_parts
from runner.identity.instances import episode_seed
from runner.replay.film import Film
from runner.replay.picture import draw_episode
from runner.replay.rebuilding import rebuild
from runner.replay.search import SearchRecorder
from runner.replay.selection import SavedEpisode, describe_cell
from runner.report.statistics.grid import format_budget

_REPLAYS = "replays"


def replay(
    saved: SavedEpisode, *, is_trusted: bool, search_step: int | None, picture: str | None
) -> None:
    """Play an episode again, print its decisions, and draw it.

    Args:
        saved: The episode.
        is_trusted: Whether code that the folder names may run.
        search_step: The decision whose search gets a page, if any. The first is 1.
        picture: Where to write the picture. By default it goes into the folder.
    """
    record = saved.record
    cell = rebuild(saved.folder, saved.manifest, record, is_trusted)
    instance = cell.instance
    run = saved.number % record.runs if record.runs else None
    with running_user_code("making the planner"):
        policy = set_up(replace(cell, run=run), instance).policy
    world = make_world(instance.problem)
    recorder = SearchRecorder(policy, instance.domain_object, search_step) if search_step else None
    film = Film(saved.steps)
    states: list[Hashable] = []

    def watch(state: Any, step: Step) -> None:
        if not states and (start := world.describe_start()):
            print(f"     {start}")
        film.shoot(world)
        states.append(world.observe(policy.runtime))
        place = instance.domain_object.format_state(states[-1])
        if recorder:
            recorder.watch(state, step)
        print(f"{len(states):>3}. {place} -> {_format_decision(policy.describe(state, step))}")

    _say_what_may_differ(saved, cell)
    print(f"{describe_cell(record)}, episode {saved.number}")
    seed = episode_seed(cell.seed, instance.contents, saved.number)
    with closing(policy):
        cost = play_episode(policy, seed, cell.budget, watch, world).cost
    if states:
        states.append(world.observe(policy.runtime))
    film.shoot(world)
    outcome = _format_outcome(cost, saved.cost, policy.problem.rewards)
    print(outcome)

    title = f"{record.planner} {format_budget(record)} on {record.instance}, episode {saved.number}"
    safe_id = re.sub(r"\W", "_", record.id)  # the folder must not choose where to write
    stem = f"{safe_id}-{saved.number}"
    if recorder:
        page = saved.folder / _REPLAYS / f"{stem}-search-{search_step}.html"
        write_atomically(page, recorder.page(title).encode(errors="replace"), durable=False)
        say(f"search: {page}")
    path = place_of(picture or saved.folder / _REPLAYS / f"{stem}.png")
    draw_episode(instance, seed, states, film, f"{title}: {outcome}", path)


def _say_what_may_differ(saved: SavedEpisode, cell: Cell) -> None:
    if cell.window_s:
        say("note: the random numbers are the same, but a timed search cannot be repeated exactly")
    history = saved.manifest.history(saved.record).up_to(saved.code)
    if changes := PresentCode().changes(history, cell):
        say(f"note: the code has changed since this episode was saved: {name_parts(changes)}")


def _format_decision(decision: Decision) -> str:
    text = repr(decision.action)
    if decision.fallback:
        text += " (the base policy's)"
    if decision.capped:
        text += " (capped)"
    if decision.q:
        values = "  ".join(f"{action!r}: {q:.6g}" for action, q in decision.q.items())
        text += f"\n     Q  {values}"
    return text


def _format_outcome(cost: float, saved_cost: float, has_rewards: bool) -> str:
    measure = "reward" if has_rewards else "cost"
    sign = -1 if has_rewards else 1
    if math.isclose(cost, saved_cost, rel_tol=1e-12):
        return f"{measure} {sign * cost:g}, as saved"
    return f"{measure} {sign * cost:g}, but {sign * saved_cost:g} was saved"
