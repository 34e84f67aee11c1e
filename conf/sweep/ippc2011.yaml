# @package _global_
description: The 80 MDPs of the 2011 planning competition; needs the extra [rddl]
domain: {name: rddl}
instances:
  - CooperativeRecon_MDP_ippc2011/1..10
  - CrossingTraffic_MDP_ippc2011/1..10
  - Elevators_MDP_ippc2011/1..10
  - GameOfLife_MDP_ippc2011/1..10
  - Navigation_MDP_ippc2011/1..10
  - SkillTeaching_MDP_ippc2011/1..10
  - SysAdmin_MDP_ippc2011/1..10
  - Traffic_CTM_MDP_ippc2011/1..10
planners: [noop, random, uct_random, aot_random]
windows: [10ms]
episodes: 10
