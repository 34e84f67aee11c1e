description: Labeled RTDP with the zero heuristic
algorithm: Lrtdp
heuristic: zero
iterations: 1000
