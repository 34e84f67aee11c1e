description: One step of look-ahead on the min-min heuristic
algorithm: Direct
base: greedy
heuristic: minmin
