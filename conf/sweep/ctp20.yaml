# @package _global_
description: The 20-node half of the paper's Table 1, without UCTB and UCTO
domain: {name: ctp}
instances: [gen20-1..10]
paper: {instances: [20-1..10]}
planners: [random, uct_random, aot_random, optimistic, uct_optimistic, aot_optimistic]
