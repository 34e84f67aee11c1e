"""Planners that users write. See docs/own-planners.md."""
