description: AO* with the min-min heuristic
algorithm: AoStar
heuristic: minmin
iterations: 1000
tune:
  batch: tag(log,interval(0.02,1))
  reuse: choice(false,true)
  weight: tag(log,interval(0.5,4))
