name: gymnasium
description: "A Gymnasium environment: an instance is its id, such as Taxi-v4 or Pendulum-v1"
class: domains.gymnasium.domain:GymnasiumDomain
args: {}
files: [] # data that it reads other than through Python's open
discount: 1.0
horizon: 50
max_steps: null # the environment's time limit, or 100
finite_horizon: true
