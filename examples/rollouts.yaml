# A planner in JavaScript against two of ours, with the same number of samples. It needs Node.js.
domain: sailing
instances: [5]
planners:
  - random
  - uct_random
  - {name: program, label: rollouts_js, command: [node, rollouts.js, "{batch}"], batch: 10}
samples: [2000]
episodes: 30
