description: Anytime AO* with your problem's heuristic()
extends: aot_random
base: none
heuristic: own
tune:
  weight: tag(log,interval(0.5,4))
