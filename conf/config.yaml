# Every key, with its default. docs/sweeps.md shows this file.
defaults:
  - domain: null
  - _self_

# What to run
name: null # of the sweep; by default that of its file, or adhoc
description: null # for --help

instances: [] # files, patterns such as *.track, folders and names; gen20-1..10 is ten names
planners: [] # presets, or your own as module:Class
planner: {} # planner.KEY: an option of every planner that has it; planner.PRESET.KEY: of one
iterations: [] # budgets of a decision. With no budget, each preset has its own iterations
samples: []
windows: [] # with a unit: us, ms, s or min
setup_limit: null # the time that each planner may spend on its set-up for an instance
# With cpu, windows and set-up are measured in the CPU time of all a planner's threads and
# processes. Use it on a shared machine.
clock: wall
paper: null # keys that apply only with suite=paper
groups: [] # for several domains in one sweep
tune: null # the keys of the command tune

# How many episodes
episodes: 30 # in each cell
runs: null # of a planner that trains, learns or is an outside one; by default 10
seed: 0 # all random numbers follow from it
target_error: null # add episodes to a cell until its standard error is this small
max_episodes: 10000 # the most that target_error may give a cell

# Which instances
suite: generated # or paper, for the paper's own
data_dir: null # a folder that has the paper's files
data_url: null # or a mirror to download them from

# Where to run it
out: null # the sweep's folder: a path or an S3 URL; by default outputs/NAME
save_decisions: false # also save a row for each decision, to learn from
workers: null # by default one for each core; 0 runs in this process, where a debugger works
ray:
  address: null # a cluster to join. Without one, a Ray starts that only this machine can reach
episode_timeout: null # an episode that takes longer fails its cell
# Likewise for the set-up of a planner of yours. The default is setup_limit plus episode_timeout.
# With only one of them it is ten times that, and at least a minute. With neither there is none.
setup_timeout: null
on_code_change: stop # if a cell's code has changed: stop, keep its old rows, or start it afresh
