"""What a domain is: its model, its problem, and what the runner asks of it."""
