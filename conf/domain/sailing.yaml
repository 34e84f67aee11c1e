name: sailing
description: "Sailing: an instance is the size of the lake"
discount: 0.95
horizon: 50
max_steps: 100
