description: Labeled RTDP with your problem's heuristic()
algorithm: Lrtdp
heuristic: own
iterations: 1000
tune:
  epsilon: tag(log,interval(0.0001,1))
  reuse: choice(false,true)
  weight: tag(log,interval(0.5,4))
