"""The Canadian Traveller Problem. A weather is the set of roads that are blocked in an episode."""
