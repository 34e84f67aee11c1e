name: racetrack
description: "Racetrack: map files, elbow, hairpin, meander, or the paper's barto-big"
success: 0.7
horizon: 50
max_steps: 100
