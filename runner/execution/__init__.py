"""From cells to rows: the driver, its schedule, and the workers."""
