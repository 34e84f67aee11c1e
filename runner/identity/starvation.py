"""An episode whose planner lacked a core was not played under the same conditions as the others."""

from typing import Any

STARVED_SHARE = 0.1  # of an episode's windows


def is_starved(waited_s: Any, window_s: Any, decisions: Any) -> Any:
    """Judge numbers or NumPy arrays. What has no window, or recorded no waiting, is not starved."""
    return waited_s > STARVED_SHARE * window_s * decisions
