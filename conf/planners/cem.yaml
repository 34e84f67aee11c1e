description: Model-predictive control by the cross-entropy method, for continuous actions
algorithm: Cem
iterations: 1000
tune:
  horizon: tag(log,int(interval(4,200)))
  population: tag(log,int(interval(8,256)))
  elites: interval(0.05,0.5)
  spread: tag(log,interval(0.05,1))
  scenarios: tag(log,int(interval(1,16)))
