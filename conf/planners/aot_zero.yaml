description: Anytime AO* with the zero heuristic
extends: aot_random
base: none
heuristic: zero
