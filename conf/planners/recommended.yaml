description: The strongest found at equal time, by what a problem offers; see docs/choosing.md
algorithm: Recommended
iterations: 1000
tune:
  p: interval(0,1)
  batch: tag(log,interval(0.02,1))
domains:
  ctp:
    extends: ucto
    trial: first_new
    common_random_numbers: true
  racetrack:
    extends: lrtdp_minmin
    stationary: true
    epsilon: 0.001
    weight: 1.5
    relax: 0.15
    reuse: true
    solver_mb: 256
  rddl:
    iterations: 10000
    tune:
      p: null
      batch: null
      horizon: tag(log,int(interval(2,40)))
      practice: interval(0,0.9)
  sailing:
    extends: aot_random
