"""`mdp-runner report`."""

import re
from argparse import Namespace

from runner.cli.parser import Parser
from runner.command import RunnerError, say
from runner.folder.files import place_of
from runner.report.figures.kinds import KINDS
from runner.report.publish import FORMATS, REPORT, Report, save
from runner.report.results import Results, load
from runner.report.tables.table import MATH
from runner.report.tables.terminal import print_tables

_DESCRIPTION = """\
Prints the tables of sweep folders, and writes their report: to DIR/report for one whole folder,
and else to --out."""
_SHAPING = (
    ("--planners", "NAME", "show only these planners, in this order"),
    ("--instances", "NAME", "show only these instances, in this order"),
    ("--budgets", "BUDGET", "show only these, as 10ms or 1000; those of one kind in one table"),
    ("--rename", "OLD=NEW", "show planners under other names"),
)


def add_arguments(parser: Parser) -> None:
    parser.description = _DESCRIPTION
    parser.add_argument("folders", nargs="+", type=place_of, metavar="DIR")
    parser.add_argument("--format", choices=FORMATS, help="print this format, and write nothing")
    parser.add_argument("--out", type=place_of, metavar="DIR", help="where to write the report")
    parser.add_argument("--published", action="store_true", help="add the published figures")
    parser.add_argument("--controls", action="store_true", help="add control-variate estimates")
    parser.add_argument("--compare", action="store_true", help="add paired comparisons")
    parser.add_argument("--baseline", metavar="PLANNER", help="compare only with this planner")
    paper = parser.add_argument_group("for a paper")
    paper.add_argument(
        "--figures",
        nargs="*",
        metavar="KIND",
        help=f"draw these kinds in place of the main figures: {', '.join(KINDS)}, or all",
    )
    for flag in ("caption", "label"):
        purpose = f"the first LaTeX table's {flag}; repeat it for the next"
        paper.add_argument(f"--{flag}", action="append", default=[], metavar="TEXT", help=purpose)
    paper.add_argument("--math", action="store_true", help="set $...$ in names as a formula")
    shaping = parser.add_argument_group(
        "shaping a report", "Separate names by commas or spaces. * and ? match as in file names."
    )
    for flag, metavar, purpose in _SHAPING:
        shaping.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=purpose)
    shaping.add_argument(
        "--pool-seeds", action="store_true", help="merge cells that differ only in their seed"
    )


def execute(options: Namespace) -> int:
    results = load(*options.folders)
    baseline = options.baseline
    if _is_shaped(options):
        new_names = _new_names(options.rename or [])
        results = _shaped(results, options, new_names)
        baseline = new_names.get(baseline, baseline)
    kinds = [] if options.figures is None else _names(options.figures, []) or ["all"]
    report = Report(
        results,
        published=options.published,
        controls=options.controls,
        compares=options.compare or bool(baseline),
        baseline=baseline,
        figures=kinds,
        has_math=options.math,
        captions=options.caption,
        labels=options.label,
    )
    if options.format:
        print(report.render(options.format), end="")
    print_tables(results, [] if options.format else report.tables)
    _write(report, options)
    return 0


def _write(report: Report, options: Namespace) -> None:
    if options.out:
        say(f"report: {save(report.files(), options.out)}")
    elif options.format:
        return
    elif _is_shaped(options):
        say("note: the folder's own report is unchanged; --out DIR saves this one")
    elif len(options.folders) == 1:
        files = report.files()
        try:
            say(f"report: {save(files, options.folders[0] / REPORT)}")
        except RunnerError:
            say("note: the folder cannot be written to; --out DIR saves the report elsewhere")


def _is_shaped(options: Namespace) -> bool:
    choices = (options.planners, options.instances, options.budgets)
    return any((*choices, options.rename, options.pool_seeds))


def _shaped(results: Results, options: Namespace, new_names: dict[str, str]) -> Results:
    instances = [cell.record.instance for cell in results.cells]
    return results.select(
        planners=_names(options.planners, results.planners),
        instances=_names(options.instances, instances),
        budgets=_names(options.budgets, []),
        rename=new_names,
        pool_seeds=options.pool_seeds,
    )


def _new_names(words: list[str]) -> dict[str, str]:
    """Read the words of --rename. Each holds one OLD=NEW, or several with commas between them."""
    new_names = {}
    for word in words:
        pairs = [_split(piece, "=") for piece in _split(word, ",")]
        if any(len(pair) < 2 for pair in pairs):  # the comma is part of the new name
            pairs = [_split(word, "=")]
        for old, *new in pairs:
            if not new:
                raise RunnerError(f"--rename takes OLD=NEW, not {word!r}")
            new_names[old] = "=".join(new)
    return new_names


def _names(words: list[str] | None, known: list[str]) -> list[str] | None:
    """Split an option's words at their commas, unless a word is itself a known name."""
    if words is None:
        return None
    names = []
    for word in words:
        names += [word] if word in known else _split(word, ",")
    return names


def _split(text: str, separator: str) -> list[str]:
    """Split text outside brackets and formulas, as in `search(p=1,q=2)` and `$p=1$`."""
    pieces = [""]
    depth = 0
    for token in re.findall(f"{MATH}|.", text):
        if token in "([{":
            depth += 1
        elif token in ")]}":
            depth -= 1
        if token == separator and not depth:
            pieces.append("")
        else:
            pieces[-1] += token
    return [piece.strip() for piece in pieces]
