description: A plan improved from step to step, and sequential halving at the root
algorithm: RollingPlan
iterations: 10000
