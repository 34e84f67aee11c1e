description: Gumbel search, with sequential halving, on a guide or else on random rollouts
algorithm: Gumbel
iterations: 1000
tune:
  considered: tag(log,int(interval(4,64)))
  value_scale: tag(log,interval(0.001,1))
  leaf_rollouts: tag(log,int(interval(1,32)))
  common_random_numbers: choice(false,true)
domains:
  sailing:
    tune: {horizon: "tag(log,int(interval(2,50)))"}
  racetrack:
    tune: {horizon: "tag(log,int(interval(20,200)))"}
  rddl:
    tune: {horizon: "tag(log,int(interval(2,40)))"}
