description: Maximum-entropy tree search (MENTS), on a guide or else on random rollouts
algorithm: Ments
iterations: 1000
tune:
  temperature: tag(log,interval(0.03,10))
  epsilon: tag(log,interval(0.01,1))
  leaf_rollouts: tag(log,int(interval(1,32)))
  common_random_numbers: choice(false,true)
  reuse: choice(false,true)
domains:
  sailing:
    tune: {horizon: "tag(log,int(interval(2,50)))"}
  racetrack:
    tune: {horizon: "tag(log,int(interval(20,200)))"}
  rddl:
    tune: {horizon: "tag(log,int(interval(2,40)))"}
