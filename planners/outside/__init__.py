"""Planners that run in another process: one way to start, time and end it, and its protocols."""
