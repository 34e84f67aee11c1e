# @package _global_
description: The same on Racetrack, with min-min weighted by 2, 1 and 1/2
domain: {name: racetrack}
instances: [meander]
paper: {instances: [barto-big]}
planners:
  - aot_greedy # a weight does not change this policy
  - {name: aot_minmin, weight: [2, 1, 0.5]}
  - {name: lrtdp_minmin, weight: [2, 1, 0.5]}
iterations: [10, 50, 100, 500, 1000]
episodes: 100
