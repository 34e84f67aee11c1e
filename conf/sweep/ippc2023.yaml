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
planners:
  - noop
  - random
  - recommended
  # JaxPlan trains for as long as `recommended` takes in all, with its set-up. It ships settings for
  # two domains. The other learning rates were the best of a few on instance 3.
  - name: jaxplan
    by_instance:
      HVAC_*: {config: HVAC_ippc2023_slp, train_s: 40}
      MarsRover_*: {learning_rate: 1, train_s: 40}
      MountainCar_*: {config: MountainCar_ippc2023_slp, train_s: 70}
      PowerGen_*: {learning_rate: 1, train_s: 40}
      RaceCar_*: {learning_rate: 0.01, train_s: 70}
      Reservoir_*: {learning_rate: 1, train_s: 40}
      UAV_*: {learning_rate: 0.01, train_s: 40}
windows: [100ms]
episodes: 3
