description: Anytime AO* with random rollouts
algorithm: Aot
base: random
p: 0.5
batch: 0.1
resample: expansion
iterations: 1000
domains: # the paper's runs recompute delta less often on these
  sailing: {batch: 0.5}
  racetrack: {batch: 0.5}
