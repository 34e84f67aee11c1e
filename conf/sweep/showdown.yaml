# @package _global_
description: Every planner at equal time on all three domains
groups:
  - domain: {name: ctp}
    instances: [gen20-1..10]
    paper: {instances: [20-1..10]}
    planners:
      [optimistic, aot_random, aot_optimistic, aot_minmin, aostar_minmin, lrtdp_minmin, uct_random,
       uct_optimistic, max_uct, uct_star, uctb, ucto, hop, oro, recommended]
    windows: [5ms]
  - domain: {name: sailing}
    instances: [100]
  - domain: {name: racetrack}
    instances: [meander]
    paper: {instances: [barto-big]}
planners:
  [optimal, greedy_minmin, aot_random, aot_greedy, aot_minmin, aostar_minmin, lrtdp_minmin,
   uct_random, uct_greedy, max_uct, uct_star, recommended]
windows: [2ms]
episodes: 50
