# @package _global_
description: A few seconds, to see that everything works
domain: {name: ctp}
instances: [gen8-1..2]
paper: {instances: [7-1..2]}
planners: [random, uct_random, aot_random, optimistic, uct_optimistic, aot_optimistic]
iterations: [100]
episodes: 10
