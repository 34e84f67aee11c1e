import pytest

from domains import InputError
from planners.outside.agents import BaseAgent, JaxPlan
from planners.outside.program import Program
from planners.outside.rddlsim import RddlsimClient


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (Program, {}, "it needs a command"),
        (Program, {"command": "node mine.js"}, "command must be a list of words"),
        (Program, {"command": ["mine", {"port": None}]}, 'put quotes around "{port}"'),
        (Program, {"command": ["mine", True]}, "put quotes around .* true and false"),
        (Program, {"command": ["mine"], "files": "lib"}, "files must be a list of words"),
        (Program, {"command": ["mine"], "links": ["parser"]}, "links must be"),
        (Program, {"command": ["mine"], "memory_mb": 0}, "memory_mb must be greater than 0"),
        (Program, {"command": ["mine"], "restart": 3}, "restart must be"),
        (RddlsimClient, {"command": ["mine"]}, 'the command needs "{port}"'),
        (RddlsimClient, {"command": ["mine", "{port}"], "rounds": 0}, "rounds must be"),
        (BaseAgent, {}, "it needs `agent`"),
        (JaxPlan, {"method": "mpc"}, "method must be 'slp', 'drp' or 'replan'"),
        (JaxPlan, {"train": 1}, "unknown option 'train'; did you mean 'train_s'"),
    ],
)
def test_a_wrong_option_is_named(kind, options, message):
    with pytest.raises(InputError, match=message):
        kind.from_options(options)


def test_numbers_in_a_command_are_words():
    planner = Program.from_options({"command": ["mine", 3, 0.5, "-d={depth}"], "depth": 7})
    assert planner.command_line({}) == ["mine", "3", "0.5", "-d=7"]
