import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from domains import Rddl
from planners.core.setup import Setup

HERE = Path(__file__).parent
LAMPS = HERE / "lamps.rddl"
PYTHON = [sys.executable, "-S"]


def client_command(behaviour, *notes):
    return [*PYTHON, str(HERE / "client.py"), "{port}", behaviour, *map(str, notes)]


def program_command(behaviour, *notes):
    return [*PYTHON, str(HERE / "program.py"), behaviour, *map(str, notes)]


@pytest.fixture(scope="session")
def lamps():
    return Rddl(LAMPS)


@pytest.fixture
def start():
    """Make policies, and close them after the test."""
    with ExitStack() as stack:
        yield lambda planner, problem, window=0.01: stack.enter_context(
            closing(planner.policy(problem, Setup(window_s=window)))
        )
