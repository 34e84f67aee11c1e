"""pyRDDLGym's own client of rddlsim, with a script for the lamps: `pyrddlgym_client.py PORT`."""

import sys
import time

from pyRDDLGym.core.client import RDDLSimClient
from pyRDDLGym.core.policy import BaseAgent


class Script(BaseAgent):
    def sample_action(self, state):
        return {"turn": 1} if state["dial"] == "@low" else {"press___b": True}


class LateReader(RDDLSimClient):
    """As on a busy machine, two messages have arrived by the time that it reads."""

    def receive_message(self, connection):
        time.sleep(0.08)
        return super().receive_message(connection)


LateReader(Script(), int(sys.argv[1])).run()
