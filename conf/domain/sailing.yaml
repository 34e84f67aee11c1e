name: sailing
description: "Sailing: an instance is the size of the lake"
class: domains.sailing.domain:SailingDomain
example: domain=sailing 'instances=[50]' 'planners=[uct_random]' 'windows=[1ms,10ms]'
discount: 0.95
horizon: 50
max_steps: 100
