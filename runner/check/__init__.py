"""Looking for mistakes in a planner, a problem or a sweep. Nothing is saved."""
