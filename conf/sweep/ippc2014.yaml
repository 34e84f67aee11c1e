# @package _global_
description: The 80 MDPs of the 2014 planning competition; needs the extra [rddl]
domain: {name: rddl}
instances:
  - AcademicAdvising_MDP_ippc2014/1..10
  - CrossingTraffic_MDP_ippc2014/1..10
  - Elevators_MDP_ippc2014/1..10
  - SkillTeaching_MDP_ippc2014/1..10
  - Tamarisk_MDP_ippc2014/1..10
  - Traffic_MDP_ippc2014/1..10
  - TriangleTireworld_MDP_ippc2014/1..10
  - Wildfire_MDP_ippc2014/1..10
planners: [noop, random, uct_random, aot_random]
windows: [10ms]
episodes: 10
