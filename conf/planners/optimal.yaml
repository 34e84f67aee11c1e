description: The optimal policy, by value iteration (small instances)
algorithm: Optimal
