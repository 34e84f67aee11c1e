description: UCT with rollouts greedy on min-min
extends: uct_random
base: greedy
heuristic: minmin
