# @package _global_
description: AOT, UCT and LRTDP at equal time on all three domains
groups:
  - domain: {name: ctp}
    instances: [gen20-7]
    paper: {instances: [20-7]}
    planners: [aot_optimistic, uct_optimistic, lrtdp_minmin]
  - domain: {name: sailing}
    instances: [100]
  - domain: {name: racetrack}
    instances: [meander]
    paper: {instances: [barto-big]}
planners: [aot_greedy, uct_greedy, lrtdp_minmin]
windows: [1ms, 3ms, 10ms, 30ms]
