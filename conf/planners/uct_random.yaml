description: UCT with random rollouts
algorithm: Uct
base: random
backup: mean
scale: q
iterations: 10000
tune:
  exploration: tag(log,interval(0.01,10))
  backup: choice(mean,sample)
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
