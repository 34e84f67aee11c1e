"""The planner to use when nothing is known about a problem."""

from planners.recommended.planner import Recommended

__all__ = ["Recommended"]
