description: MaxUCT (Keller and Helmert), with random rollouts
extends: uct_random
backup: max
