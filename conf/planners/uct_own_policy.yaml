description: UCT with rollouts of your problem's policy()
extends: uct_random
base: own
