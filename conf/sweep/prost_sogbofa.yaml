# @package _global_
description: recommended against PROST and SOGBOFA at one second; both need their option home
domain: {name: rddl}
instances: # of domains that SOGBOFA reads
  - AcademicAdvising_MDP_ippc2014/8
  - CooperativeRecon_MDP_ippc2011/8
  - CrossingTraffic_MDP_ippc2011/8
  - Elevators_MDP_ippc2011/8
  - SkillTeaching_MDP_ippc2011/8
  - SysAdmin_MDP_ippc2011/8
  - Tamarisk_MDP_ippc2014/8
  - Traffic_CTM_MDP_ippc2011/8
planners:
  - noop
  - random
  - recommended
  - {name: prost, setup_limit: null}
  - {name: sogbofa, setup_limit: null}
windows: [1s]
setup_limit: 1s
episodes: 10
