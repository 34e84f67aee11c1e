description: Anytime AO* with the min-min heuristic
extends: aot_random
base: none
heuristic: minmin
