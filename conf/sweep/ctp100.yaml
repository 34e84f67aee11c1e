# @package _global_
description: CTP on 100 nodes, at equal time
domain: {name: ctp}
instances: [gen100-1..10]
paper: {instances: [100-1..10]}
planners: [optimistic, aot_optimistic, ucto, recommended]
windows: [20ms]
