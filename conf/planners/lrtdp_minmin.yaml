description: Labeled RTDP with the min-min heuristic
algorithm: Lrtdp
heuristic: minmin
iterations: 1000
