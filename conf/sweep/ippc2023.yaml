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
  # JaxPlan ships settings for HVAC and MountainCar. The others were the best in the sweep
  # ippc2023_jaxplan. It trains for as long as `recommended` takes in all, or replans in each window.
  - name: jaxplan
    by_instance:
      HVAC_*: {config: HVAC_ippc2023_slp, train_s: 60}
      MarsRover_*: {method: drp, learning_rate: 0.01, train_s: 60}
      # These settings end its set-up within 15 s. With the full 110 s it still gets 0 on instance 4.
      MountainCar_*: {config: MountainCar_ippc2023_slp, train_s: 110}
      PowerGen_*: {method: replan, learning_rate: 3}
      RaceCar_*: {method: drp, learning_rate: 0.001, train_s: 110}
      Reservoir_*: {method: replan, config: Reservoir_Continuous_replan, learning_rate: 1}
      UAV_*: {config: UAV_Continuous_slp, learning_rate: 0.03, train_s: 60}
windows: [100ms]
episodes: 5 # if you raise this, raise train_s with it
