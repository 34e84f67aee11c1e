# @package _global_
description: CTP on 50 nodes, at equal time
domain: {name: ctp}
instances: [gen50-1..10]
paper: {instances: [50-1..10]}
planners: [optimistic, aot_optimistic, ucto, recommended]
windows: [30ms]
