# @package _global_
description: The settings of JaxPlan among which ippc2023's were chosen; needs the extra [jaxplan]
# A config named X_Continuous comes with JaxPlan, for an earlier version of the domain X.
groups:
  - domain: {name: rddl}
    instances: [HVAC_ippc2023/3]
    planners:
      - {name: jaxplan, config: HVAC_ippc2023_slp}
      - {name: jaxplan, config: HVAC_ippc2023_drp, method: drp}
  - domain: {name: rddl}
    instances: [MarsRover_ippc2023/3]
    planners:
      - {name: jaxplan, learning_rate: [0.1, 1, 10]}
      - {name: jaxplan, method: drp, learning_rate: [0.001, 0.01]}
      - {name: jaxplan, method: replan, learning_rate: 0.1}
  - domain: {name: rddl}
    instances: [PowerGen_ippc2023/3]
    planners:
      - {name: jaxplan, config: PowerGen_Continuous_slp, learning_rate: [0.05, 1]}
      - {name: jaxplan, config: PowerGen_Continuous_drp, method: drp, learning_rate: [0.0001, 0.001, 0.01]}
      - {name: jaxplan, config: PowerGen_Continuous_replan, method: replan, learning_rate: [0.1, 1]}
      - {name: jaxplan, learning_rate: 1}
      - {name: jaxplan, method: replan, learning_rate: [1, 3]}
  - domain: {name: rddl}
    instances: [RaceCar_ippc2023/3]
    planners:
      - {name: jaxplan, learning_rate: [0.001, 0.01, 0.1]}
      - {name: jaxplan, method: drp, learning_rate: 0.001}
      - {name: jaxplan, method: replan, learning_rate: 0.1}
  - domain: {name: rddl}
    instances: [Reservoir_ippc2023/3]
    planners:
      - {name: jaxplan, config: Reservoir_Continuous_slp, learning_rate: [0.2, 2]}
      - {name: jaxplan, config: Reservoir_Continuous_drp, method: drp, learning_rate: [0.0002, 0.002, 0.02]}
      - {name: jaxplan, config: Reservoir_Continuous_replan, method: replan, learning_rate: [0.1, 1, 3, 10]}
  - domain: {name: rddl}
    instances: [UAV_ippc2023/3]
    planners:
      - {name: jaxplan, config: UAV_Continuous_slp, learning_rate: [0.0003, 0.003, 0.03, 0.1, 0.3]}
      - {name: jaxplan, method: drp, learning_rate: 0.001}
      - {name: jaxplan, method: replan, learning_rate: 0.1}
windows: [100ms]
episodes: 2
