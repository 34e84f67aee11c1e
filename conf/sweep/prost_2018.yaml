# @package _global_
description: recommended against PROST on the domains of 2018; needs planner.prost.home=FOLDER
domain: {name: rddl}
groups:
  - instances:
      - AcademicAdvising_ippc2018/4
      - AcademicAdvising_ippc2018/8
      - CooperativeRecon_ippc2018/4
      - CooperativeRecon_ippc2018/8
      - Manufacturer_ippc2018/2 # PROST does not get past its parser on 4 and 8
      - Manufacturer_ippc2018/6
      - RedFinnedBlueEye_ippc2018/4
      - RedFinnedBlueEye_ippc2018/8
    planners: [noop, random, recommended, {name: prost, setup_limit: null}]
  - instances: # noop is illegal in these
      - ChromaticDice_ippc2018/4
      - ChromaticDice_ippc2018/8
      - EarthObservation_ippc2018/4
      - EarthObservation_ippc2018/8
      - PushYourLuck_ippc2018/4
      - PushYourLuck_ippc2018/8
      - WildlifePreserve_ippc2018/4
      - WildlifePreserve_ippc2018/8
    planners: [random, recommended, {name: prost, setup_limit: null}]
windows: [100ms]
setup_limit: 1s
episodes: 8
