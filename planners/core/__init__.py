"""What the planners share."""
