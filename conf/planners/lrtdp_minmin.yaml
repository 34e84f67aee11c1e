description: Labeled RTDP with the min-min heuristic
algorithm: Lrtdp
heuristic: minmin
iterations: 1000
tune:
  epsilon: tag(log,interval(0.0001,1))
  reuse: choice(false,true)
  weight: tag(log,interval(0.5,4))
