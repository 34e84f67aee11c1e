name: gymnasium
description: "A Gymnasium environment: an instance is its id, such as Taxi-v4, or module:Class"
class: domains.gymnasium.domain:GymnasiumDomain
args: {} # the arguments for making the environment
files: [] # data that it reads other than through Python's open
discount: 1.0
horizon: 50 # the steps that a search looks ahead
max_steps: null # replaces the environment's time limit. With neither, 5,000 steps truncate it
finite_horizon: null # true, unless there is no time limit and no max_steps
observes: observation # with state, planners may see what the observations hide
memory_mb: 256.0 # the most for a planner's states and snapshots
