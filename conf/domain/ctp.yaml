name: ctp
description: "Canadian Traveller Problem: graph files, gen20-1 (generated) or 20-1 (the paper's)"
class: domains.ctp.domain:CtpDomain
example: +sweep=ctp20 suite=paper episodes=1000
is_default: true
dead_end_cost: 0.0
horizon: null # the number of nodes
max_steps: 100
