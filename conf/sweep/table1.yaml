# @package _global_
description: The paper's Table 1, whole
domain: {name: ctp}
instances: [gen10-1..10, gen20-1..10]
paper: {instances: [10-1..10, 20-1..10]}
planners: [uctb, ucto, random, uct_random, aot_random, optimistic, uct_optimistic, aot_optimistic]
