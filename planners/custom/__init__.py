"""Planners that users write. See docs/own-planners.md."""

from planners.custom.budget import Budget
from planners.custom.methods import check_methods
from planners.custom.policy import CustomPolicy

__all__ = ["Budget", "CustomPolicy", "check_methods"]
