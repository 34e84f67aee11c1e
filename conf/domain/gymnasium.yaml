name: gymnasium
description: "A Gymnasium environment with a table P: an instance is its id, such as Taxi-v4"
class: domains.gymnasium.domain:GymnasiumDomain
args: {}
discount: 1.0
horizon: 50
max_steps: null # the environment's time limit, or 100
finite_horizon: true
