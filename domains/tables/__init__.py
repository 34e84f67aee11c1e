"""The tabular model, for the domains that use it."""
