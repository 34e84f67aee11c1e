"""What every planner is, and how an episode is played. It knows no algorithm."""
