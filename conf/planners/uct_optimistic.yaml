description: UCT with optimistic rollouts
extends: uct_random
base: optimistic
