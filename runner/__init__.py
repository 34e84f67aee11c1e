"""Sweeps of planners over problems. For notebooks, see `runner.report`."""
