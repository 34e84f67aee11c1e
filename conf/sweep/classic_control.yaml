# @package _global_
description: CEM on Gymnasium's CartPole and Pendulum; needs the extra [gymnasium]
domain: {name: gymnasium, horizon: 20}
instances: [CartPole-v1, Pendulum-v1]
planners: [random, cem]
samples: [600]
episodes: 10
