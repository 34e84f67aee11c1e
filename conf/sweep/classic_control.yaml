# @package _global_
description: Gymnasium's CartPole and Pendulum; needs the extra [gymnasium]
groups:
  - domain: {name: gymnasium}
    instances: [CartPole-v1]
    planners:
      - random
      # It keeps the longest run that it has found, and extends that at every decision.
      - {name: uct_random, label: deep_uct, horizon: 500, backup: max, trial: to_the_end, reuse: true}
    samples: [1000]
  - domain: {name: gymnasium, horizon: 20}
    instances: [Pendulum-v1]
    planners: [random, cem]
    samples: [600]
episodes: 10
