description: UCT with progressive widening of continuous actions and of outcomes
extends: uct_random
widen_actions: 0.4
widen_outcomes: 0.2
tune:
  widen_actions: interval(0.1,0.8)
  widen_outcomes: interval(0.05,0.8)
