# @package _global_
description: recommended against PROST on the domains of 2018; needs planner.prost.home=FOLDER
domain: {name: rddl}
# PROST does not read interm-fluents. Three domains have them, and its checkout has versions without.
groups:
  - instances:
      - AcademicAdvising_ippc2018/4
      - AcademicAdvising_ippc2018/8
      - CooperativeRecon_ippc2018/4
      - CooperativeRecon_ippc2018/8
      - Manufacturer_ippc2018/2 # PROST does not get past its parser on 4 and 8
      - Manufacturer_ippc2018/6
    planners: [noop, random, recommended, {name: prost, setup_limit: null}]
  - instances: # noop is illegal in these
      - ChromaticDice_ippc2018/4
      - ChromaticDice_ippc2018/8
      - EarthObservation_ippc2018/4
      - EarthObservation_ippc2018/8
      - ${planner.prost.home}/testbed/benchmarks/push-your-luck-2018/push-your-luck_inst_mdp__04.rddl
      - ${planner.prost.home}/testbed/benchmarks/push-your-luck-2018/push-your-luck_inst_mdp__08.rddl
      - ${planner.prost.home}/testbed/benchmarks/wildlife-preserve-2018/wildlife-preserve_inst_mdp__04.rddl
      - ${planner.prost.home}/testbed/benchmarks/wildlife-preserve-2018/wildlife-preserve_inst_mdp__08.rddl
      - ${planner.prost.home}/testbed/benchmarks/red-finned-blue-eye-2018/red-finned-blue-eye_inst_mdp__04.rddl
      - ${planner.prost.home}/testbed/benchmarks/red-finned-blue-eye-2018/red-finned-blue-eye_inst_mdp__08.rddl
    planners: [random, recommended, {name: prost, setup_limit: null}]
windows: [100ms]
setup_limit: 1s
episodes: 8
