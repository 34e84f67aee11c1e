description: UCT with random rollouts
algorithm: Uct
base: random
backup: mean
scale: q
iterations: 10000
