"""The sentences under a table: those that change its reading, and the details for the page."""

from dataclasses import replace

from runner.identity.cells import CPU
from runner.identity.history import name_parts
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, grouped
from runner.report.statistics.length import EpisodeLength
from runner.report.statistics.timing import format_seconds
from runner.report.tables.marks import Cells, Marks, listed
from runner.report.tables.table import Table

BOLD = "Bold:"  # how the note on bold entries begins
_MOST_OF_A_KIND = 4  # so many notes on lengths, or from planners, fit under a table


def with_notes(table: Table, cells: Cells) -> Table:
    """Add the notes that every table about these cells must have."""
    notes = [*table.notes, *Marks(cells).notes(), *_on_code(cells), *_on_terms(cells)]
    details = list(table.details)
    lengths = _on_lengths(cells)
    if len(lengths) > _MOST_OF_A_KIND:
        details += lengths
        lengths = ["Episodes: the step limit or the discount depends on the instance."]
    remarks = _from_planners(cells)
    if len(remarks) > _MOST_OF_A_KIND:
        details += remarks
        noted = [cell for cell in cells if cell.note]
        remarks = [f"The full report has caveats on {_planners(noted)}."]
    notes += [*lengths, *_on_instances(cells), *remarks]
    subject = table.subject
    processors = sorted({name for cell in cells for name in cell.processors})
    if len(processors) > 1:
        subject += ", on unequal processors"
        notes.append(f"Equal time is not equal search here: {'; '.join(processors)}.")
    return replace(table, subject=subject, notes=notes, details=details)


def on_winners(grid: Grid) -> list[str]:
    """Explain the bold entries, and give the reason for each line that has none."""
    lines = [line for line in grid.lines if len(line.cells) > 1]
    notes = []
    if any(line.verdict.best for line in lines):
        has_late = any(cell.timing.is_over_budget for cell in grid.cells)
        best = "the best within budget" if has_late else "the best"
        notes.append(
            f"{BOLD} {best}, and those not significantly worse (paired, {CONFIDENCE:.0%})."
        )
    for reason, own in grouped(lines, lambda line: line.verdict.reason).items():
        if reason:
            notes.append(f"No winner on {listed(list(map(grid.label, own)))}: {reason}.")
    return notes


def on_constant_winners(grid: Grid) -> list[str]:
    """Say how rare an outcome could be that a winner with an error of 0 has not met."""
    winners = [line.cells[name] for line in grid.lines for name in line.verdict.best]
    constant = [cell for cells in winners for cell in cells if cell.is_constant]
    if not constant:
        return []
    least = min(constant, key=lambda cell: cell.observations)
    unseen = 1 - (1 - CONFIDENCE) ** (1 / least.observations)
    unit = "runs" if least.rows.runs else "episodes"
    return [
        f"Where all {least.observations:,} {unit} were equal, the error of 0 does not rule out "
        f"another outcome with a probability below {unseen:.2%}."
    ]


def _on_lengths(cells: Cells) -> list[str]:
    lengths = grouped(cells, lambda cell: _format_length(cell.length))
    if len(lengths) == 1:
        return [f"Episodes: {text}." for text in lengths]
    return [f"Episodes on {_instances(own)}: {text}." for text, own in lengths.items()]


def _format_length(length: EpisodeLength) -> str:
    steps = "step limit unknown"
    if length.max_steps is not None:
        kind = "finite horizon of" if length.finite_horizon else "truncated after"
        unit = "step" if length.max_steps == 1 else "steps"
        steps = f"{kind} {length.max_steps:,} {unit}"
    if length.discount == 1:
        return steps
    discount = "unknown" if length.discount is None else f"{length.discount:.10g}"
    return f"{steps}, discount {discount}"


def _on_terms(cells: Cells) -> list[str]:
    """State any set-up limit, clock and runs."""
    notes = []
    limits = sorted({cell.record.setup_limit_s or 0 for cell in cells} - {0})
    if limits:
        free = [cell for cell in cells if not cell.record.setup_limit_s]
        exceptions = f"; none for {_planners(free)}" if free else ""
        notes.append(f"Set-up limit: {', '.join(map(format_seconds, limits))}{exceptions}.")
    if on_cpu := [cell for cell in cells if cell.record.clock == CPU]:
        is_mixed = any(cell.budget.window_s and cell.record.clock != CPU for cell in cells)
        scope = f" for {_planners(on_cpu)}" if is_mixed else ""
        notes.append(f"Windows are in CPU time{scope}.")
    for runs, own in grouped(cells, lambda cell: cell.rows.runs and cell.observations).items():
        if runs:
            notes.append(f"The errors of {_places(own)} are over {runs} runs, each set up anew.")
    return notes


def _on_instances(cells: Cells) -> list[str]:
    """Repeat the instances' own caveats, and warn of a default step limit that is too short."""
    notes = []
    for texts, own in grouped(cells, lambda cell: tuple(cell.facts.get("caveats", ()))).items():
        notes += [f"On {_instances(own)}, {text}." for text in texts]
    short = [cell for cell in cells if cell.is_cut_short_by_default]
    for length, own in grouped(short, lambda cell: cell.length).items():
        notes.append(
            f"Warning: on {_instances(own)} the default limit of {length.max_steps:,} steps leaves "
            f"out {length.weight_left_out:.0%} of the discounted weight. Set domain.max_steps."
        )
    return notes


def _from_planners(cells: Cells) -> list[str]:
    """Repeat the caveats that planners recorded about themselves."""
    by_planner = grouped(cells, lambda cell: cell.record.planner)
    noted = grouped(cells, lambda cell: (cell.record.planner, cell.note))
    planners: dict[str, list[str]] = {}  # by the rest of their sentence
    for (planner, note), own in noted.items():
        if not note:
            continue
        budgets = dict.fromkeys(cell.budget.text for cell in own)
        is_at_all = budgets.keys() == {cell.budget.text for cell in by_planner[planner]}
        scope = "" if is_at_all else f" at {', '.join(budgets)}"
        planners.setdefault(f"on {_instances(own)}{scope}: {note}", []).append(planner)
    return [f"{', '.join(names)} {rest.rstrip('.')}." for rest, names in planners.items()]


def _on_code(cells: Cells) -> list[str]:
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


def _instances(cells: Cells) -> str:
    names = (f"{cell.record.instance} {cell.record.variant}".strip() for cell in cells)
    return listed(list(dict.fromkeys(names)))


def _planners(cells: Cells) -> str:
    return listed(list(dict.fromkeys(cell.record.planner for cell in cells)))


def _places(cells: Cells) -> str:
    return f"{_planners(cells)} on {_instances(cells)}"
