description: Anytime AO* with rollouts greedy on min-min
extends: aot_random
base: greedy
heuristic: minmin
