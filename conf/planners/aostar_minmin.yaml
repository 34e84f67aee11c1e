description: AO* with the min-min heuristic
algorithm: AoStar
heuristic: minmin
iterations: 1000
