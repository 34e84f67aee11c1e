description: The random policy, with no search
algorithm: Direct
base: random
