name: gymnasium
description: "A Gymnasium environment: an instance is its id, such as Taxi-v4, or module:Class"
class: domains.gymnasium.domain:GymnasiumDomain
args: {}
files: [] # data that it reads other than through Python's open
discount: 1.0
horizon: 50
max_steps: null # the environment's time limit, or 5,000
finite_horizon: null # true, unless there is no time limit and no max_steps
observes: observation # with state, planners may see what the observations hide
memory_mb: 256.0
