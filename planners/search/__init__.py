"""What searches share: the graph, the values of leaves, and the policy that runs a search."""
