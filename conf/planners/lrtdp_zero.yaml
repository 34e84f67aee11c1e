description: Labeled RTDP with the zero heuristic
algorithm: Lrtdp
heuristic: zero
iterations: 1000
tune:
  epsilon: tag(log,interval(0.0001,1))
  reuse: choice(false,true)
