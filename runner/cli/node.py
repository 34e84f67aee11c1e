"""`mdp-runner node`."""

import os
import sys
from argparse import Namespace

from runner.cli.parser import Parser
from runner.host import cores
from runner.node.running import run_node


def add_arguments(parser: Parser) -> None:
    parser.description = "Runs a Ray node until it is stopped: a head, or with --join a worker."
    parser.add_argument("--host", required=True, help="this machine's name or address to listen on")
    parser.add_argument("--port", type=int, default=6379, help="the head's port (default 6379)")
    parser.add_argument("--join", metavar="HEAD", help="the head's name or address")
    parser.add_argument("--cpus", type=int, default=cores(), help="actors it may hold")


def execute(options: Namespace) -> int:
    has_lost_head = run_node(options.host, options.port, options.join, options.cpus)
    if has_lost_head:
        # Join again in a new process, since Ray remembers the cluster that it first met.
        os.execv(sys.executable, [sys.executable, "-m", "runner.node", *options.arguments])
    return 0
