description: Anytime AO* with random rollouts
algorithm: Aot
base: random
p: 0.5
batch: 0.1
resample: expansion
iterations: 1000
tune:
  p: interval(0,1)
  batch: tag(log,interval(0.02,1))
  reuse: choice(false,true)
domains:
  sailing:
    batch: 0.5 # the paper's runs recompute delta less often here and on Racetrack
    tune: {horizon: "tag(log,int(interval(2,50)))"}
  racetrack:
    batch: 0.5
    tune: {horizon: "tag(log,int(interval(20,200)))"}
  rddl:
    tune:
      horizon: tag(log,int(interval(2,40)))
      outcomes: tag(log,int(interval(1,32)))
