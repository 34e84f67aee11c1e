description: A plan improved from step to step, and sequential halving at the root
algorithm: RollingPlan
iterations: 10000
tune:
  scenarios: tag(log,int(interval(4,64)))
  halving: interval(0,1)
  noisy_horizon: tag(log,int(interval(2,40)))
  novelty: interval(0,0.5)
