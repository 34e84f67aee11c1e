"""The Canadian Traveller Problem: its graphs, rules, weather and fast rollouts."""
