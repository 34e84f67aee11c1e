name: ctp
description: "Canadian Traveller Problem: graph files, gen20-1 (generated) or 20-1 (the paper's)"
dead_end_cost: 0
horizon: null # the number of nodes
max_steps: 100
