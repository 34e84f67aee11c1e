description: MaxUCT (Keller and Helmert), with random rollouts
extends: uct_random
backup: max
tune: {backup: null} # it is what sets this planner apart
