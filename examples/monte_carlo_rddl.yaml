# Flat Monte Carlo in plain Python against UCT, on the 120 instances of 2011 and 2014, at equal time.
# For equal samples, add: 'windows=[]' 'samples=[20000]' episodes=10 name=equal_samples
domain: rddl
instances:
  - CooperativeRecon_MDP_ippc2011/1..10
  - CrossingTraffic_MDP_ippc2011/1..10
  - Elevators_MDP_ippc2011/1..10
  - GameOfLife_MDP_ippc2011/1..10
  - Navigation_MDP_ippc2011/1..10
  - SkillTeaching_MDP_ippc2011/1..10
  - SysAdmin_MDP_ippc2011/1..10
  - Traffic_CTM_MDP_ippc2011/1..10
  - AcademicAdvising_MDP_ippc2014/1..10
  - Tamarisk_MDP_ippc2014/1..10
  - TriangleTireworld_MDP_ippc2014/1..10
  - Wildfire_MDP_ippc2014/1..10
planners: [noop, random, uct_random, "monte_carlo:MonteCarlo"]
windows: [10ms]
episodes: 5
