name: gymnasium
description: "A Gymnasium environment: an instance is its id, such as Taxi-v4 or Pendulum-v1"
class: domains.gymnasium.domain:GymnasiumDomain
args: {}
discount: 1.0
horizon: 50
max_steps: null # the environment's time limit, or 100
finite_horizon: true
