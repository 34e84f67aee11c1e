"""The parser of every command line. A command's module adds its arguments to it."""

import argparse
from collections.abc import Callable
from itertools import pairwise
from typing import NoReturn

from runner import __version__
from runner.command import SCRIPT, RunnerError

# Hydra's flags that are not offered, each with what to do instead.
_ALTERNATIVES = {
    ("--package", "-p"): "--cfg prints the whole config",
    ("--resolve",): "--cfg always resolves references",
    ("--info", "-i"): "--cfg prints the config, and --help lists what there is",
    ("--run", "-r"): "without --multirun there is one job",
    ("--hydra-help",): "--help lists the keys",
    ("--shell-completion", "-sc"): "--help lists the sweeps, domains and presets",
    ("--experimental-rerun",): "run the same command again, and it continues",
}
_CFG = ("--cfg", "-c")


class Parser(argparse.ArgumentParser):
    """Takes keys and flags in any order, and raises a mistake as a `RunnerError` of one line.

    Attributes:
        details: Makes the text that ends the help.
    """

    def __init__(self, program: str) -> None:
        super().__init__(
            program, formatter_class=argparse.RawDescriptionHelpFormatter, allow_abbrev=False
        )
        self.add_argument("--version", action="version", version=f"{SCRIPT} {__version__}")
        self.details: Callable[[], str] | None = None
        self._takes_sweep = False

    def add_config_dir(self) -> None:
        self.add_argument(
            "--config-dir",
            "-cd",
            "--config-path",
            "-cp",
            metavar="DIR",
            help="use your own DIR/sweep, DIR/planners and DIR/domain, even in place of ours",
        )

    def add_sweep(self) -> None:
        """Add the keys of a sweep, and Hydra's flags that say where its files are."""
        self._takes_sweep = True
        self.add_argument("keys", nargs="*", default=[], metavar="KEY=VALUE", help="see below")
        self.add_config_dir()
        self.add_argument(
            "--config-name", "-cn", metavar="NAME", help="take DIR/NAME.yaml as the sweep file"
        )

    def add_jobs(self) -> None:
        """Add a sweep, and Hydra's flags that say what to do with it."""
        self.add_sweep()
        self.add_argument(
            "--multirun",
            "-m",
            action="store_true",
            help="run a job for each of KEY=A,B, in a folder of its own",
        )
        self.add_argument(
            *_CFG, nargs="?", const="job", metavar="job", help="print the config, and stop"
        )

    def parse(self, arguments: list[str]) -> argparse.Namespace:
        """Return the options, and the command line itself as `arguments`. Without any, help."""
        words = _with_value_for_cfg(arguments) or ["--help"]
        options, unknown = self.parse_known_intermixed_args(words)
        if unknown:
            self._refuse(unknown[0])
        options.arguments = arguments
        return options

    def error(self, message: str) -> NoReturn:
        raise RunnerError(f"{message}; see --help")

    def format_help(self) -> str:
        text = super().format_help()
        return f"{text}\n{self.details()}\n" if self.details else text

    def _refuse(self, word: str) -> NoReturn:
        flag = word.partition("=")[0]
        for names, alternative in _ALTERNATIVES.items():
            if self._takes_sweep and flag in names:
                raise RunnerError(f"Hydra's {names[0]} is not offered; {alternative}")
        self.error(f"unknown argument {word}")


def _with_value_for_cfg(arguments: list[str]) -> list[str]:
    """`--cfg` may stand alone. Keep it from taking the key that follows for its value."""
    words = list(arguments)
    for index, (word, following) in enumerate(pairwise(arguments)):
        if word in _CFG and "=" in following:
            words[index] = "--cfg=job"
    return words
