"""`python -m runner.report`."""

import argparse

from runner.command import RunnerError, run_as_module, say, spelt
from runner.folder.files import place_of
from runner.report.comparison import compare
from runner.report.publish import FORMATS, REPORT, Report
from runner.report.results import load
from runner.report.terminal import print_tables


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        spelt("report"),
        description="Print the tables of sweep folders, and write their report: to DIR/report "
        "for one folder, and to --out for several.",
    )
    parser.add_argument("folders", nargs="+", type=place_of, metavar="DIR")
    parser.add_argument("--format", choices=FORMATS, help="print this format, and write nothing")
    parser.add_argument("--out", type=place_of, metavar="DIR", help="where to write the report")
    parser.add_argument("--published", action="store_true", help="add the published figures")
    parser.add_argument("--controls", action="store_true", help="add control-variate estimates")
    parser.add_argument("--compare", action="store_true", help="add paired comparisons")
    parser.add_argument("--baseline", metavar="PLANNER", help="compare only with this planner")
    options = parser.parse_args(arguments)

    results = load(*options.folders)
    if options.baseline:
        compare(results, baseline=options.baseline)  # refuses a name that is not there
    report = Report(
        results, published=options.published, controls=options.controls, baseline=options.baseline
    )
    if options.compare or options.baseline:
        report.tables += report.comparisons
    if options.format:
        print(report.render(options.format), end="")
    print_tables(results, [] if options.format else report.tables)

    if options.out:
        say(f"report: {report.write(options.out)}")
    elif len(options.folders) == 1 and not options.format:
        try:
            say(f"report: {report.write(options.folders[0] / REPORT)}")
        except RunnerError:
            say("note: the folder cannot be written to; --out DIR saves the report elsewhere")
    return 0


if __name__ == "__main__":
    run_as_module("report")
