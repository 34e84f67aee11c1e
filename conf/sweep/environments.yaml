# @package _global_
description: Eight Gymnasium environments; needs the extra [environments]
planners: [random, recommended]
groups:
  - domain: {name: gymnasium}
    instances: [CartPole-v1]
    samples: [1000]
  - domain: {name: gymnasium, horizon: 20}
    instances: [Pendulum-v1]
    samples: [600]
  - domain: {name: gymnasium, horizon: 20, max_steps: 200}
    instances: [LunarLander-v3]
    samples: [400]
  - domain: {name: gymnasium, horizon: 20, max_steps: 300}
    instances: [HalfCheetah-v5, MinAtar/Breakout-v1]
    samples: [400]
  - domain: {name: gymnasium, max_steps: 300}
    instances: [Hopper-v5]
    samples: [600]
  - domain: {name: gymnasium, observes: state}
    instances: [MiniGrid-DoorKey-5x5-v0]
    samples: [2000]
  - domain: {name: gymnasium, observes: state, horizon: 4}
    instances: [highway-fast-v0]
    samples: [50]
episodes: 10
