# Flat Monte Carlo, in plain Python and in Numba, against UCT at equal time and at equal samples.
domain: sailing
instances: [10]
planners:
  - monte_carlo:MonteCarlo
  - compiled_monte_carlo:CompiledMonteCarlo
  - uct_random
samples: [10000]
windows: [2ms]
episodes: 30
