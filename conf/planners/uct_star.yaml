description: UCT* (Keller and Helmert), with random rollouts
extends: uct_random
backup: bellman
