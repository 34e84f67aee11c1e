# @package _global_
description: Quality profiles on Racetrack
domain: {name: racetrack}
instances: [meander]
paper: {instances: [barto-big]}
planners:
  - {name: uct_random, iterations: &trials [10, 50, 100, 500, 1000, 5000, 10000]}
  - {name: aot_random, iterations: [10, 50, 100, 500, 1000, 5000]}
  - {name: uct_greedy, iterations: *trials}
  - {name: aot_greedy, iterations: [10, 50, 100, 500, 1000]}
episodes: 100
