# @package _global_
description: 140 MDPs of the 2018 planning competition; needs the extra [rddl]
domain: {name: rddl}
groups:
  - instances:
      - AcademicAdvising_ippc2018/1..20
      - CooperativeRecon_ippc2018/1..20
      - Manufacturer_ippc2018/1..20
      - RedFinnedBlueEye_ippc2018/1..20
    planners: [noop, random, uct_random, aot_random]
  - instances: # noop is illegal in these
      - ChromaticDice_ippc2018/1..20
      - EarthObservation_ippc2018/1..20
      - PushYourLuck_ippc2018/1..20
    planners: [random, uct_random, aot_random]
windows: [5ms]
episodes: 5
