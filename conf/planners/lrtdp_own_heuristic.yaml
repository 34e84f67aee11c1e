description: Labeled RTDP with your problem's heuristic()
algorithm: Lrtdp
heuristic: own
iterations: 1000
