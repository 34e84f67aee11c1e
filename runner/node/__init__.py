"""Running one node of a cluster."""
