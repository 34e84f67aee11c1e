name: python
description: "Your own problem: an instance is module:Class, made with domain.args"
args: {}
discount: null # these three default to the class's own
horizon: null
max_steps: null
memory_mb: 256
