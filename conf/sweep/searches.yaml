# @package _global_
description: For the command tune; PUCT, Gumbel, MENTS and MPPI against UCT, AOT and CEM, all tuned
groups:
  - domain: {name: ctp}
    tune: {instances: [gen20-11..20]}
    instances: [gen20-1..10]
    windows: [2ms]
  - domain: {name: sailing}
    tune: {instances: [16, 24]}
    instances: [20]
  - domain: {name: rddl}
    tune:
      instances:
        - SysAdmin_MDP_ippc2011/3
        - GameOfLife_MDP_ippc2011/3
        - Elevators_MDP_ippc2011/3
        - Tamarisk_MDP_ippc2014/3
    instances:
      - SysAdmin_MDP_ippc2011/4
      - GameOfLife_MDP_ippc2011/4
      - Elevators_MDP_ippc2011/4
      - Tamarisk_MDP_ippc2014/4
  - domain: {name: rddl}
    tune: {study: continuous, instances: [Reservoir_ippc2023/1]}
    instances: [Reservoir_ippc2023/2]
    planners: [cem, mppi]
planners: [aot_random, uct_random, puct, gumbel, ments]
windows: [1ms]
tune: {episodes: 1000}
episodes: 100
