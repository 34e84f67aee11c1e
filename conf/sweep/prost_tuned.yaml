# @package _global_
defaults: [ippc_tuned] # for the odd instances, on which it tunes, and the even ones
description: For the command tune; recommended, AOT and UCT after equal tuning, against PROST
planners: [noop, random, recommended, aot_random, uct_random, {name: prost, setup_limit: null}]
windows: [10ms]
setup_limit: 1s
tune: {episodes: 1000}
