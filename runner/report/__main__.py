"""The command `mdp-runner report`, also run as `python -m runner.report`."""

import argparse

from runner.command import RunnerError, as_typed, run_as_module, say
from runner.folder.files import place_of
from runner.report.publish import FORMATS, REPORT, Report
from runner.report.results import Results, load
from runner.report.tables.terminal import print_tables


def main(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    is_shaped = any((options.planners, options.instances, options.rename, options.pool_seeds))
    results, baseline = load(*options.folders), options.baseline
    if is_shaped:
        results, baseline = _shaped(results, options)
    report = Report(
        results, published=options.published, controls=options.controls, baseline=baseline
    )
    if options.compare or baseline:
        report.tables += report.comparisons
    if options.format:
        print(report.render(options.format), end="")
    print_tables(results, [] if options.format else report.tables)

    if options.out:
        say(f"report: {report.write(options.out)}")
    elif is_shaped and not options.format:
        say("note: the folder's own report is unchanged; --out DIR saves this one")
    elif len(options.folders) == 1 and not options.format:
        try:
            say(f"report: {report.write(options.folders[0] / REPORT)}")
        except RunnerError:
            say("note: the folder cannot be written to; --out DIR saves the report elsewhere")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        as_typed("report"),
        description="Print the tables of sweep folders, and write their report: to DIR/report "
        "for one whole folder, and else to --out.",
    )
    parser.add_argument("folders", nargs="+", type=place_of, metavar="DIR")
    parser.add_argument("--format", choices=FORMATS, help="print this format, and write nothing")
    parser.add_argument("--out", type=place_of, metavar="DIR", help="where to write the report")
    parser.add_argument("--published", action="store_true", help="add the published figures")
    parser.add_argument("--controls", action="store_true", help="add control-variate estimates")
    parser.add_argument("--compare", action="store_true", help="add paired comparisons")
    parser.add_argument("--baseline", metavar="PLANNER", help="compare only with this planner")
    shaping = parser.add_argument_group(
        "shaping a report", "Separate names by commas or spaces. * and ? match as in file names."
    )
    for flag, metavar, purpose in (
        ("--planners", "NAME", "show only these planners, in this order"),
        ("--instances", "NAME", "show only these instances, in this order"),
        ("--rename", "OLD=NEW", "show planners under other names"),
    ):
        shaping.add_argument(flag, nargs="+", action="extend", metavar=metavar, help=purpose)
    shaping.add_argument(
        "--pool-seeds", action="store_true", help="merge cells that differ only in their seed"
    )
    return parser


def _shaped(results: Results, options: argparse.Namespace) -> tuple[Results, str | None]:
    """Apply the shaping options. Also return the baseline's name after renaming."""
    new_names = {}
    for word in options.rename or []:
        pairs = [_split(it, "=") for it in _split(word, ",")]
        if any(len(pair) < 2 for pair in pairs):  # the comma is part of the new name
            pairs = [_split(word, "=")]
        for old, *new in pairs:
            if not new:
                raise RunnerError(f"--rename takes OLD=NEW, not {word!r}")
            new_names[old] = "=".join(new)
    shaped = results.select(
        planners=_names(options.planners, results._planners),
        instances=_names(options.instances, [cell.record.instance for cell in results._cells]),
        rename=new_names,
        pool_seeds=options.pool_seeds,
    )
    return shaped, new_names.get(options.baseline, options.baseline)


def _names(words: list[str] | None, known: list[str]) -> list[str] | None:
    """Split an option's words at their commas, unless a word is itself a known name."""
    if words is None:
        return None
    return [name for word in words for name in ([word] if word in known else _split(word, ","))]


def _split(text: str, separator: str) -> list[str]:
    """Split text outside brackets, since a name such as `search(p=1,q=2)` has separators inside."""
    pieces, depth = [""], 0
    for character in text:
        if character in "([{":
            depth += 1
        elif character in ")]}":
            depth -= 1
        if character == separator and not depth:
            pieces.append("")
        else:
            pieces[-1] += character
    return [piece.strip() for piece in pieces]


if __name__ == "__main__":
    run_as_module("report")
