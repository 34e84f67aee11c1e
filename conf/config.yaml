# Every key, with its default. docs/sweeps.md explains them.
defaults:
  - domain: null
  - _self_

name: null
description: null

instances: []
planners: []
planner: {}
iterations: []
samples: []
windows: []
setup_limit: null
clock: wall
paper: null
groups: []
tune: null

episodes: 30
runs: null
seed: 0
target_error: null
max_episodes: 10000

suite: generated
data_dir: null
data_url: null

out: null
workers: null
ray:
  address: null
episode_timeout: null
setup_timeout: null
on_code_change: stop
