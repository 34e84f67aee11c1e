name: racetrack
description: "Racetrack: map files, elbow, hairpin, meander, or the paper's barto-big"
class: domains.racetrack.domain:RacetrackDomain
example: +sweep=racetrack domain.success=0.9 'planner.p=[0.25,0.5]'
success: 0.7
horizon: 50
max_steps: 100
