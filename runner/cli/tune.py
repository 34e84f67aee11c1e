"""`mdp-runner tune`."""

from argparse import Namespace

from runner.cli.jobs import run_jobs
from runner.cli.parser import Parser
from runner.config.tuning import DEFAULT_EPISODES, build_tuning
from runner.tuning.driver import run_tuning

_DESCRIPTION = """\
Tunes each planner on tune.instances, and then runs it on instances, both as it was and as
NAME_tuned. DIR/tuned/NAME_tuned.yaml is its preset. Running a command again continues it.

  %(prog)s 'tune.instances=[gen20-11..20]' 'instances=[gen20-1..10]' \\
      'planners=[PRESET,mine:Mine]' 'planner.c=interval(0,5)' 'windows=[5ms]' out=DIR"""
_KEYS = f"""\
keys, beside those of a sweep:
  tune.instances       the instances to tune on
  tune.study           in a group: a name, to give the group a setting of its own
  tune.episodes        what each planner may play, for each domain and budget ({DEFAULT_EPISODES})
  tune.allow_overlap   whether instances may be both tuned and tested on (false)
  planner.KEY          a range. A preset has ranges of its own, which yours replace

ranges:
  interval(0,1)                 a number
  tag(log,interval(0.01,10))    a number, where each factor of ten is as likely
  int(interval(1,32))           a whole number; it takes the tag log too
  range(0,100,10)               0, 10, ... 90
  choice(mean,sample)           one of these"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [+sweep=NAME | sweep_file=PATH] [KEY=VALUE ...] [options]"
    parser.description = _DESCRIPTION
    parser.add_jobs()
    parser.epilog = _KEYS


def execute(options: Namespace) -> int:
    return run_jobs("tune", options, build_tuning, run_tuning)
