# @package _global_
description: AOT's tips chosen by delta, and at random
domain: {name: ctp}
instances: [gen10-7]
paper: {instances: [10-7]}
planners: [aot_random, aot_optimistic]
planner: {tips: [delta, random]}
iterations: [10, 50, 100, 500, 1000, 5000, 10000]
episodes: 100
