# @package _global_
description: Our planners against PROST on the twelve domains; needs planner.prost.home=FOLDER
domain: {name: rddl}
# The even instances. Our planners' settings were chosen on the odd ones.
instances:
  - AcademicAdvising_MDP_ippc2014/2
  - AcademicAdvising_MDP_ippc2014/4
  - AcademicAdvising_MDP_ippc2014/6
  - AcademicAdvising_MDP_ippc2014/8
  - AcademicAdvising_MDP_ippc2014/10
  - CooperativeRecon_MDP_ippc2011/2
  - CooperativeRecon_MDP_ippc2011/4
  - CooperativeRecon_MDP_ippc2011/6
  - CooperativeRecon_MDP_ippc2011/8
  - CooperativeRecon_MDP_ippc2011/10
  - CrossingTraffic_MDP_ippc2011/2
  - CrossingTraffic_MDP_ippc2011/4
  - CrossingTraffic_MDP_ippc2011/6
  - CrossingTraffic_MDP_ippc2011/8
  - CrossingTraffic_MDP_ippc2011/10
  - Elevators_MDP_ippc2011/2
  - Elevators_MDP_ippc2011/4
  - Elevators_MDP_ippc2011/6
  - Elevators_MDP_ippc2011/8
  - Elevators_MDP_ippc2011/10
  - GameOfLife_MDP_ippc2011/2
  - GameOfLife_MDP_ippc2011/4
  - GameOfLife_MDP_ippc2011/6
  - GameOfLife_MDP_ippc2011/8
  - GameOfLife_MDP_ippc2011/10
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
  - SysAdmin_MDP_ippc2011/4
  - SysAdmin_MDP_ippc2011/6
  - SysAdmin_MDP_ippc2011/8
  - SysAdmin_MDP_ippc2011/10
  - Tamarisk_MDP_ippc2014/2
  - Tamarisk_MDP_ippc2014/4
  - Tamarisk_MDP_ippc2014/6
  - Tamarisk_MDP_ippc2014/8
  - Tamarisk_MDP_ippc2014/10
  - Traffic_CTM_MDP_ippc2011/2
  - Traffic_CTM_MDP_ippc2011/4
  - Traffic_CTM_MDP_ippc2011/6
  - Traffic_CTM_MDP_ippc2011/8
  - Traffic_CTM_MDP_ippc2011/10
  - TriangleTireworld_MDP_ippc2014/2
  - TriangleTireworld_MDP_ippc2014/4
  - TriangleTireworld_MDP_ippc2014/6
  - TriangleTireworld_MDP_ippc2014/8
  - TriangleTireworld_MDP_ippc2014/10
  - Wildfire_MDP_ippc2014/2
  - Wildfire_MDP_ippc2014/4
  - Wildfire_MDP_ippc2014/6
  - Wildfire_MDP_ippc2014/8
  - Wildfire_MDP_ippc2014/10
planners:
  - noop
  - random
  - recommended
  - rolling_plan
  - aot_learnt
  - aot_random
  - uct_random
  # These two have the settings that `mdp-runner tune +sweep=ippc_tuned` chose.
  - {name: aot_random, label: aot_tuned, p: 0.21, batch: 0.527, reuse: true, horizon: 13, outcomes: 6}
  - {name: uct_random, label: uct_tuned, exploration: 2.59, leaf_rollouts: 2, reuse: true, horizon: 9,
     common_random_numbers: true}
  - {name: prost, setup_limit: null}
windows: [10ms]
setup_limit: 1s
episodes: 10
