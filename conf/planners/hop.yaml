description: Hindsight optimisation for CTP
algorithm: FlatMonteCarlo
base: clairvoyant
given_route: true
iterations: 10000
