"""Running a sweep from Python."""
