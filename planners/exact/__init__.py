"""The exact solvers, which list every reachable state."""
