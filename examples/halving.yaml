# python -m runner sweep_file=examples/halving.yaml
domain: {name: sailing, max_steps: 30}
instances: [10]
planners:
  - {name: "halving:Halving", depth: [2, 5]}
  - uct_random
  - aot_random
iterations: [30]
episodes: 10
