# python -m runner sweep_file=examples/inventory.yaml
domain:
  name: python
  args: {shortage_cost: [3, 12]} # a list is swept
instances: ["inventory:Inventory"]
planners: [own_policy, uct_own_policy, aot_own_policy, optimal]
iterations: [200]
episodes: 30
