# python -m runner sweep_file=examples/parts.yaml
domain: sailing
instances: [10]
planners:
  - uct_random
  - {name: uct_random, label: thompson, select: "thompson:thompson", backup: sample}
  - {name: uct_random, label: power_mean, backup: "power_mean:power_mean", power: [1, 4, 16]}
iterations: [1000]
episodes: 30
