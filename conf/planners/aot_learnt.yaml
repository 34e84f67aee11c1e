description: Anytime AO* on a heuristic that it learns by simulation, in set-up and as it plays
extends: aot_random
base: none
heuristic: learnt
tune:
  practice: interval(0,0.9)
