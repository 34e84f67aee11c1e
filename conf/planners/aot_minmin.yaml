description: Anytime AO* with the min-min heuristic
extends: aot_random
base: none
heuristic: minmin
tune:
  weight: tag(log,interval(0.5,4))
