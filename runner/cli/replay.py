"""`mdp-runner replay`."""

from argparse import Namespace

from domains.core.errors import InputError, refuse_unknown, whole
from runner.cli.parser import Parser
from runner.config.catalogue import use_config_dir
from runner.folder.files import place_of
from runner.replay.playing import replay
from runner.replay.selection import SELECTORS, find_episode

_USAGE = """\
%(prog)s DIR [instance=NAME] [planner=NAME] [episode=0] [picture=FILE]
       [--search STEP] [--trust] [--config-dir DIR]"""
_KEYS = """\
Name the cell with as many of instance=, planner=, iterations=, samples=, window=, domain=,
variant= and seed= as it takes, or with cell=, the first characters of the rows' `cell` column."""


def add_arguments(parser: Parser) -> None:
    parser.usage = _USAGE
    parser.description = (
        "Plays a saved episode again, lists each decision's Q values, and draws it."
    )
    parser.add_argument("folder", type=place_of, metavar="DIR", help="a sweep's folder")
    parser.add_argument("keys", nargs="*", default=[], metavar="KEY=VALUE", help="see below")
    parser.add_argument(
        "--search",
        metavar="STEP",
        help="also write a page that shows the graph behind that decision; the first is 1",
    )
    parser.add_argument(
        "--trust",
        action="store_true",
        help="run the classes or programs of its author's that the folder names",
    )
    parser.add_config_dir()
    parser.epilog = _KEYS


def execute(options: Namespace) -> int:
    search_step = None if options.search is None else whole("--search", options.search, 1)
    use_config_dir(options.config_dir)
    keys = _read_keys(options.keys)
    number = whole("episode", keys.pop("episode", 0))
    picture = keys.pop("picture", None)
    episode = find_episode(options.folder, keys, number)
    replay(episode, is_trusted=options.trust, search_step=search_step, picture=picture)
    return 0


def _read_keys(words: list[str]) -> dict[str, str]:
    """These are plain text, and not in Hydra's grammar: a label may hold brackets and commas."""
    keys = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"expected KEY=VALUE, not {word!r}; see --help")
        keys[key] = value
    refuse_unknown("key", keys, (*SELECTORS, "episode", "picture"))
    return keys
