"""Monte Carlo tree search, from parts. UCT, PUCT, Gumbel search and MENTS are built on it."""
