# @package _global_
description: For the command tune; AOT against UCT on the paper's domains, both tuned
groups:
  - domain: {name: ctp}
    tune: {instances: [gen20-11..20]}
    instances: [gen20-1..10]
    paper: {instances: [20-1..10]}
    planners: [aot_random, uct_random, aot_optimistic, uct_optimistic]
    windows: [5ms]
  - domain: {name: sailing}
    tune: {instances: [80, 120]}
    instances: [100]
    planners: [aot_random, uct_random]
    windows: [1ms]
  - domain: {name: racetrack}
    tune: {instances: [elbow, hairpin]}
    instances: [meander]
    paper: {instances: [barto-big], tune: {instances: [elbow, hairpin, meander]}}
    planners: [aot_random, uct_random, aot_greedy, uct_greedy]
windows: [2ms]
tune: {episodes: 1000}
episodes: 100
