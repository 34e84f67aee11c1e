# python -m runner sweep_file=examples/cart.yaml
domain: {name: python}
instances: ["cart:Cart"]
planners: [noop, cem, uct_widening, aot_random]
samples: [3000]
episodes: 10
