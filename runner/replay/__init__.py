"""Playing one saved episode again, and drawing it."""
