"""The sentences around a table: its marks, its episodes' length, and who wins or why not."""

import math
from collections.abc import Sequence

from runner.identity.cells import CPU
from runner.identity.history import name_parts
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import TOTAL, Grid, Line, grouped
from runner.report.statistics.length import EpisodeLength
from runner.report.statistics.summary import CellSummary, timing_of
from runner.report.statistics.timing import (
    BUDGET_FACTOR,
    decisions_differ_much,
    format_seconds,
    setups_differ_much,
)

BOLD = "Bold:"  # how the note on bold figures begins
_MARKS = {
    "over_budget": (
        "!",
        f"over budget, so it can lose but not win: its mean decision took over {BUDGET_FACTOR} "
        "times its budget, over a quarter of its episodes had a decision of over twice the budget, "
        "or its set-up passed setup_limit",
    ),
    "long_setup": (
        "°",
        "its set-up, which no window counts, took longer than all the windows of an episode",
    ),
    "many_cores": ("×", "its decisions used more than one core, so equal time is not equal work"),
    "learns": (
        "^",
        "it is one run of a planner that trains, or that may keep what it learns between "
        "episodes; errors and tests take episodes to be independent, so they may claim too much",
    ),
    "cut_off": (
        "†",
        "some episodes were truncated at the step limit, and count only their steps so far; "
        "where every step has a cost, the mean is a lower bound on cost",
    ),
    "mixed_code": ("≠", "its rows come from different code"),
    "capped": ("‡", "some searches reached the memory cap"),
    "fallback": ("§", "some decisions had no search, and fell to the base policy"),
    "starved": (
        "¶",
        "the machine was busy, and episodes that were starved of a core decide no comparison",
    ),
    "missing": ("?", "unfinished"),
}
_MOST_NAMES = 4


def marks_of(cells: Sequence[CellSummary]) -> str:
    """Give the symbols that stand after a figure made from these cells."""
    used = _used_marks(cells)
    return "".join(mark for key, (mark, _) in _MARKS.items() if key in used)


def notes_on_marks(cells: Sequence[CellSummary]) -> list[str]:
    """Explain each symbol that these cells have."""
    used = _used_marks(cells)
    return [f"{mark} {meaning}" for key, (mark, meaning) in _MARKS.items() if key in used]


def _used_marks(cells: Sequence[CellSummary]) -> set[str]:
    return {key for cell in cells if not cell.record.error for key in cell.marks}


def notes_on_length(cells: Sequence[CellSummary]) -> list[str]:
    """State the episodes' length and discount, and warn of a default limit that is too short."""
    lengths = grouped(cells, lambda cell: _format_length(cell.length))
    if len(lengths) == 1:
        notes = [f"Episodes: {text}." for text in lengths]
    else:
        notes = [f"Episodes on {_instances(own)}: {text}." for text, own in lengths.items()]
    short = grouped((it for it in cells if it.is_cut_short_by_default), lambda cell: cell.length)
    for length, own in short.items():
        notes.append(
            f"Warning: on {_instances(own)} the default limit of {length.max_steps:,} steps leaves "
            f"out {length.weight_left_out:.0%} of the discounted weight. Set domain.max_steps."
        )
    return notes


def _format_length(length: EpisodeLength) -> str:
    if length.max_steps is None:
        steps = "step limit unknown"
    else:
        kind = "finite horizon of" if length.finite_horizon else "truncated after"
        steps = f"{kind} {length.max_steps:,} {'step' if length.max_steps == 1 else 'steps'}"
        if length.is_default:
            steps += " (the default)"
    discount = "unknown" if length.discount is None else f"{length.discount:.10g}"
    return f"{steps}, discount {discount}"


def _instance_names(cells: Sequence[CellSummary]) -> list[str]:
    names = (f"{cell.record.instance} {cell.record.variant}".strip() for cell in cells)
    return list(dict.fromkeys(names))


def _instances(cells: Sequence[CellSummary]) -> str:
    return listed(_instance_names(cells))


def listed(names: list[str]) -> str:
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[: _MOST_NAMES - 1])} and {len(names) - _MOST_NAMES + 1} more"


def notes_on_setup(cells: Sequence[CellSummary]) -> list[str]:
    """State any set-up limit, clock and runs, and say so if the folder recorded no set-up."""
    limits = sorted(
        {it.record.setup_limit_s for it in cells if it.record.setup_limit_s is not None}
    )
    free = list(dict.fromkeys(it.record.planner for it in cells if not it.record.setup_limit_s))
    exceptions = f"; none for {listed(free)}" if free else ""
    notes = (
        [f"Set-up limit: {', '.join(map(format_seconds, limits))}{exceptions}."] if limits else []
    )
    if on_cpu := list(dict.fromkeys(c.record.planner for c in cells if c.record.clock == CPU)):
        is_mixed = any(cell.budget.window_s and cell.record.clock != CPU for cell in cells)
        notes.append(f"Windows are in CPU time{f' for {listed(on_cpu)}' if is_mixed else ''}.")
    for runs, own in grouped(cells, lambda cell: cell.rows.runs and cell.observations).items():
        if runs:
            notes.append(f"The errors of {_places(own)} are over {runs} runs, each set up anew.")
    if starved := sum(cell.rows.starved for cell in cells):
        notes.append(f"Starved episodes: {starved:,}. The same command plays them again.")
    played = [cell for cell in cells if cell.count]
    if played and all(math.isnan(cell.timing.setup_s) for cell in played):
        notes.append("Set-up: unknown, since these episodes did not record it.")
    return notes


def notes_on_winners(grid: Grid) -> list[str]:
    """Explain the bold figures, and give the reason for each line that has none."""
    lines = [line for line in grid.lines if len(line.cells) > 1]
    winners = [cell for line in lines for name in line.verdict.best for cell in line.cells[name]]
    notes = []
    if winners:
        has_late = any(cell.timing.is_over_budget for cell in grid.cells)
        best = "the best of those within budget" if has_late else "the best"
        notes.append(
            f"{BOLD} {best}, and those not significantly worse (paired, {CONFIDENCE:.0%})."
        )
    for reason, own in grouped(lines, lambda line: line.verdict.reason).items():
        if reason:
            notes.append(f"No winner on {listed(list(map(_short_label, own)))}: {reason}.")
    if len(grid.blocks) == 1 and (last := grid.lines[-1]).verdict.best and _time_caveats(last):
        notes.append(f"On {_short_label(last)}, {headline(last)}.")
    if constant := [cell for cell in winners if cell.is_constant]:
        least = min(constant, key=lambda cell: cell.observations)
        unseen = 1 - (1 - CONFIDENCE) ** (1 / least.observations)
        unit = "runs" if least.rows.runs else "episodes"
        notes.append(
            f"Where all {least.observations:,} {unit} were equal, the error of 0 does not rule out "
            f"another outcome with a probability below {unseen:.2%}."
        )
    return notes


def _short_label(line: Line) -> str:
    return line.label.replace(TOTAL, "the total of", 1) if line.is_total else line.label


def notes_on_instances(cells: Sequence[CellSummary]) -> list[str]:
    by_caveats = grouped(cells, lambda cell: tuple(cell.facts.get("caveats", ())))
    return [f"On {_instances(own)}, {text}." for texts, own in by_caveats.items() for text in texts]


def notes_from_planners(cells: Sequence[CellSummary]) -> list[str]:
    """Repeat the caveats that planners recorded about themselves."""
    notes = []
    for planner, own in grouped(cells, lambda cell: cell.record.planner).items():
        all_budgets = {cell.budget for cell in own}
        for note, noted in grouped((it for it in own if it.note), lambda cell: cell.note).items():
            budgets = grouped(noted, lambda cell: cell.budget)
            places = {it: tuple(_instance_names(same)) for it, same in budgets.items()}
            for place, same in grouped(places, places.__getitem__).items():
                at = f" at {', '.join(map(str, same))}" if set(same) != all_budgets else ""
                notes.append(f"{planner} on {listed(list(place))}{at}: {note}")
    return notes


def notes_on_code(cells: Sequence[CellSummary]) -> list[str]:
    """Say where rows come from different code, and what tells each `name~2` from `name`."""
    notes = []
    for parts, own in grouped(cells, lambda cell: name_parts(cell.mixed_code)).items():
        if parts:
            notes.append(f"Different code within {_places(own)}: {parts} changed between rows.")
    for parts, own in grouped(cells, lambda cell: name_parts(cell.other_code)).items():
        if parts:
            notes.append(
                f"Different code side by side: {parts} is not the same for {_places(own)}."
            )
    return notes + list(dict.fromkeys(note for cell in cells for note in cell.editions))


def _places(cells: Sequence[CellSummary]) -> str:
    planners = listed(list(dict.fromkeys(cell.record.planner for cell in cells)))
    return f"{planners} on {_instances(cells)}"


def headline(line: Line) -> str:
    """Say who wins a line, claiming no more than its bold figures do, and at what cost in time."""
    verdict = line.verdict
    late = {name: timing_of(line.cells[name]) for name in verdict.ranking}
    late = {name: timing for name, timing in late.items() if timing.is_over_budget}
    overruns = [f"{name} is over budget ({timing.remark})" for name, timing in late.items()]
    if len(overruns) > 2:
        overruns = [f"{len(overruns)} planners are over budget"]
    if not verdict.best:
        return "; ".join(["no winner", *overruns])
    close = [name for name in verdict.ranking if name in verdict.best and name != verdict.reference]
    if close:
        claim = f"{verdict.reference} leads, but is not significantly better than {listed(close)}"
    else:
        claim = f"{verdict.reference} is best" + (" within budget" if late else "")
    return "; ".join([claim, *_time_caveats(line), *overruns])


def _time_caveats(line: Line) -> list[str]:
    """Compare the winner's times with those of the best rival whose times differ much.

    Policies that take no budget are nearly always faster, so only the runner-up among them counts.
    """
    reference = str(line.verdict.reference)
    timings = {name: timing_of(line.cells[name]) for name in line.verdict.ranking}
    ours = timings.pop(reference)
    others = [name for name, timing in timings.items() if not timing.is_over_budget]
    rivals = [name for name in others if name == others[0] or line.cells[name][0].budget.kind]
    caveats = []
    if rival := next((it for it in rivals if decisions_differ_much(ours, timings[it])), None):
        caveats.append(
            f"it took {format_seconds(ours.decision_s)} a decision, against "
            f"{format_seconds(timings[rival].decision_s)} for {rival}"
        )
    setup = f"its set-up took {format_seconds(ours.setup_s)}"
    if rival := next((it for it in rivals if setups_differ_much(ours, timings[it])), None):
        caveats.append(f"{setup}, against {format_seconds(timings[rival].setup_s)} for {rival}")
    elif ours.long_setup_s:
        caveats.append(f"{setup}, longer than an episode's windows")
    return caveats
