"""Slow checks, which need root. pytest collects check_*.py only when named: `make test-cluster`."""

import pytest

from tests.of_cluster.hosts import Network, namespaces_refused
from tests.of_runner.conftest import folder  # noqa: F401


@pytest.fixture
def network(folder):  # noqa: F811
    if reason := namespaces_refused():
        pytest.skip(reason)
    with Network(folder) as network:
        yield network
