"""The optimal values of instances."""
