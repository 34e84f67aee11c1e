description: PUCT, the search of AlphaZero, on a guide or else on random rollouts
algorithm: Puct
iterations: 1000
tune:
  exploration: tag(log,interval(0.1,30))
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
