name: python
description: "Your own problem: an instance is module:Class, made with domain.args"
class: domains.python.domain:PythonDomain
args: {}
files: [] # data that it reads other than through Python's open
discount: null # these four default to the class's own
horizon: null
max_steps: null
finite_horizon: null
memory_mb: 256.0
