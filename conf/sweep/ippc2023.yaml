# @package _global_
description: The seven continuous domains of the 2023 competition; needs the extra [jaxplan]
domain: {name: rddl}
# Instances 2 and 4. Our planners' settings were chosen on 1, 3 and 5.
instances:
  - HVAC_ippc2023/2
  - HVAC_ippc2023/4
  - MarsRover_ippc2023/2
  - MarsRover_ippc2023/4
  - MountainCar_ippc2023/2
  - MountainCar_ippc2023/4
  - PowerGen_ippc2023/2
  - PowerGen_ippc2023/4
  - RaceCar_ippc2023/2
  - RaceCar_ippc2023/4
  - Reservoir_ippc2023/2
  - Reservoir_ippc2023/4
  - UAV_ippc2023/2
  - UAV_ippc2023/4
planners: [noop, random, recommended]
windows: [100ms]
episodes: 3
