# @package _global_
description: Gymnasium's CartPole and Pendulum; needs the extra [gymnasium]
groups:
  - domain: {name: gymnasium}
    instances: [CartPole-v1]
    planners: [random, uct_random]
    samples: [2000]
  - domain: {name: gymnasium, horizon: 20}
    instances: [Pendulum-v1]
    planners: [random, cem]
    samples: [600]
episodes: 10
