"""The learnt heuristic: a small network, and its training by simulated trials."""
