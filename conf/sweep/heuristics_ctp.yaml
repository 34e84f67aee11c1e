# @package _global_
description: AOT(pi_h), AOT(h) and LRTDP(h) on CTP, for the zero and min-min heuristics
domain: {name: ctp}
instances: [gen20-1, gen20-4]
planners:
  - {name: aot_greedy, heuristic: zero}
  - aot_zero
  - lrtdp_zero
  - {name: aot_greedy, iterations: [10, 50]} # each step of its rollouts values every outcome
  - aot_minmin
  - lrtdp_minmin
iterations: [10, 50, 100, 500, 1000]
paper:
  instances: [20-1, 20-4]
  planners:
    - {name: aot_greedy, heuristic: [zero, minmin]}
    - aot_zero
    - lrtdp_zero
    - aot_minmin
    - lrtdp_minmin
