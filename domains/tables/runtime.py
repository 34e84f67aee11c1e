"""What planners ask of a problem that is tabulated whole before it is searched."""

from copy import copy
from typing import cast

from domains.core.features import LISTED, Feature
from domains.core.identity import Kind
from domains.core.reachability import ShouldStop
from domains.core.runtime import Runtime
from domains.tables.minmin import prepare_minmin
from domains.tables.model import Tables


class TabularRuntime(Runtime[Kind]):
    """The runtime of a problem whose `build` calls `tabulate`. It has the min-min heuristic."""

    def _find_features(self) -> set[Feature]:
        return {*LISTED, Feature.MINMIN, Feature.FEW_STATES}

    def unshared(self) -> Kind:
        model = copy(cast(Tables, self.model))
        model.heuristic_depths = 0
        model.minmin_depths = 0
        model.has_greedy = False
        return self._sharing_arrays(model)

    def prepare_heuristic(self, depth: int, should_stop: ShouldStop = None) -> int:
        return prepare_minmin(cast(Tables, self.model), depth, should_stop)
