# @package _global_
description: Quality profiles on two CTP instances, with both base policies
domain: {name: ctp}
instances: [gen10-7, gen20-7]
paper: {instances: [10-7, 20-7]}
planners:
  - {name: uct_random, iterations: &trials [10, 50, 100, 500, 1000, 5000, 10000, 50000]}
  - {name: aot_random, iterations: &expansions [10, 50, 100, 500, 1000, 5000, 10000]}
  - {name: uct_optimistic, iterations: *trials}
  - {name: aot_optimistic, iterations: *expansions}
episodes: 50
