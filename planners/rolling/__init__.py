"""The rolling plan: open-loop planning with a receding horizon."""

from planners.rolling.planner import RollingPlan

__all__ = ["RollingPlan"]
