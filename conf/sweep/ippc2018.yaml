# @package _global_
description: The 160 MDPs of the 2018 planning competition; needs the extra [rddl]
domain: {name: rddl}
groups:
  - instances:
      - AcademicAdvising_ippc2018/1..20
      - CooperativeRecon_ippc2018/1..20
      - Manufacturer_ippc2018/1..20
      - RedFinnedBlueEye_ippc2018/1..20
    planners: [noop, random, uct_random, max_uct]
  - instances: # noop is illegal in these
      - ChromaticDice_ippc2018/1..20
      - EarthObservation_ippc2018/1..20
      - PushYourLuck_ippc2018/1..20
      - WildlifePreserve_ippc2018/1..20
    planners: [random, uct_random, max_uct]
# Most of these have too many actions for AOT to expand one node in so short a window.
windows: [5ms]
episodes: 5
