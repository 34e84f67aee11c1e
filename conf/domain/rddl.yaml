name: rddl
description: "RDDL: instance files, or rddlrepository's such as SysAdmin_MDP_ippc2011/1..10"
class: domains.rddl.domain:RddlDomain
example: +sweep=ippc2014 'windows=[10ms]'
file: "" # the domain's file, if the domain is not in or beside the instance's file
horizon: null # the steps of an episode; by default the instance's own
invariants: "" # fail or end; by default as in the simulator that the problem was written for
max_actions: 1024
sampled_actions: 64
