description: Anytime AO* with your problem's heuristic()
extends: aot_random
base: none
heuristic: own
