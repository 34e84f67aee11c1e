"""What makes two rows comparable: the same instance, planner, random numbers and code."""
