description: Model-predictive path integral control (MPPI), for continuous actions
algorithm: Mppi
iterations: 1000
tune:
  horizon: tag(log,int(interval(4,200)))
  population: tag(log,int(interval(8,256)))
  temperature: tag(log,interval(0.02,2))
  spread: tag(log,interval(0.01,1))
  scenarios: tag(log,int(interval(1,16)))
  correlated: choice(false,true)
