description: The strongest found for each domain at equal time; see docs/choosing.md
extends: aot_random
domains:
  ctp:
    extends: ucto
    trial: first_new
    common_luck: true
  racetrack:
    extends: lrtdp_minmin
    stationary: true
    epsilon: 0.01
    weight: 1.2
    reuse: true
