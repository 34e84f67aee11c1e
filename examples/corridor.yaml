# python -m runner sweep_file=examples/corridor.yaml
domain: {name: python, args: {length: 12}}
instances: ["corridor:Corridor"]
planners: [random, uct_random]
iterations: [1000]
