description: UCT* (Keller and Helmert), with random rollouts
extends: uct_random
backup: bellman
tune: {backup: null} # it is what sets this planner apart
