# @package _global_
description: recommended without its solver, against the optimum of the instances that can be solved
domain: {name: rddl}
instances: # the even ones that fit in the solver's memory
  - CrossingTraffic_MDP_ippc2011/2
  - CrossingTraffic_MDP_ippc2011/4
  - Elevators_MDP_ippc2011/2
  - Elevators_MDP_ippc2011/4
  - Elevators_MDP_ippc2011/10
  - GameOfLife_MDP_ippc2011/2
  - Navigation_MDP_ippc2011/2
  - Navigation_MDP_ippc2011/4
  - Navigation_MDP_ippc2011/6
  - Navigation_MDP_ippc2011/8
  - Navigation_MDP_ippc2011/10
  - SkillTeaching_MDP_ippc2011/2
  - SkillTeaching_MDP_ippc2011/4
  - SkillTeaching_MDP_ippc2011/6
  - SkillTeaching_MDP_ippc2011/8
  - SkillTeaching_MDP_ippc2011/10
  - SysAdmin_MDP_ippc2011/2
  - TriangleTireworld_MDP_ippc2014/2
  - TriangleTireworld_MDP_ippc2014/4
  - TriangleTireworld_MDP_ippc2014/6
planners:
  - noop
  - random
  - {name: recommended, solver_mb: 0}
  - {name: optimal, setup_limit: null}
windows: [10ms]
setup_limit: 1s
episodes: 30
