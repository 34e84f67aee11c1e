description: The strongest found at equal time, by what a problem offers; see docs/choosing.md
algorithm: Recommended
iterations: 1000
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
  rddl:
    iterations: 10000
  sailing:
    extends: aot_random
